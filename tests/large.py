"""Systems of many variables."""

import numpy as np

import planescan as ps

RING = ps.models.logistic_ring
MEASURES = ["mle", "mle_error", "period", "regime"]


def system_like(model, size, **options):
    names, start = [f"x{k}" for k in range(size)], np.random.default_rng(0).uniform(0.3, 0.6, size)
    return ps.Map(getattr(model, "equations", model), names, initial=start, **options)


def assert_exponents(result, expected):
    """The error that is reported must be small, and must cover the true one."""
    assert (result["mle_error"] < 1e-3).all()
    assert (abs(result["mle"] - expected) <= 2 * result["mle_error"] + 1e-12).all()
