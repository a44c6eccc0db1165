"""SALI and GALI in more than two dimensions, against the laws that Skokos found for them."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from scans import scan

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def coupled(state, k=0.5, coupling=0.05):
    """Froeschle's symplectic map."""
    x, p = state[:2], state[2:]
    p = p + (k * jnp.sin(2 * np.pi * x) - coupling * jnp.sin(2 * np.pi * (x[::-1] - x))) / (
        2 * np.pi
    )
    return jnp.concatenate([x + p, p])


def angles(*names):
    return {"state": names, "periodic": dict.fromkeys(names, 1)}


COUPLED = ps.Map(coupled, **angles("x", "y", "p", "q"), initial=(0.55, 0.54, 0.05, 0.01))


def run(system, steps, axes=None, **options):
    options = {"measure": ["sali", "gali"], "transient": 0} | options
    return scan(system, axes, steps=steps, **options)


def test_a_diagonal_map_has_its_closed_form_rate_and_a_singular_one_has_zero():
    def shrink(state, c=0.25):
        return state * jnp.array([1, 0.5, c])

    system = ps.Map(shrink, ("x", "y", "z"), initial=(0, 0, 0))
    early, late = (run(system, n, {"c": [0.25, 0]}, measure=ps.Gali(k=3)) for n in (100, 200))
    assert late["gali"][0] / early["gali"][0] == pytest.approx((0.5 * 0.25) ** 100, rel=1e-9, abs=0)
    assert late["gali"][1] == 0


def test_on_a_torus_in_four_dimensions_sali_is_level_and_gali_falls_as_a_power():
    starts = {"x": np.linspace(0.54, 0.56, 21)}
    for measure, power in (("sali", 0), (ps.Gali(k=4), -4)):
        early, late = (
            np.log10(run(COUPLED, n, starts, measure=measure).to_dataarray()).median()
            for n in (10_000, 1_000_000)
        )
        assert (late - early) / 2 == pytest.approx(power, abs=0.2)
