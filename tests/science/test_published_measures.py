"""Published values of the measures, and effects that they show."""

import math

import numpy as np
import pytest

import planescan as ps
from planescan.models import (
    henon,
    invasion,
    lorenz,
    prey_predator,
    rm_exponential,
    two_patch,
    two_patch_flow,
)
from scans import RICH, scan, words


def test_lorenz_attractor():
    found = scan(lorenz, measure="correlation_dimension")["correlation_dimension"]
    assert float(found) == pytest.approx(2.05, abs=0.05)


def test_across_parameters():
    result = scan(
        prey_predator, {"d": [2.5, 3.5, 50]}, params={"a": 2.5}, measure="correlation_dimension"
    )
    np.testing.assert_allclose(result["correlation_dimension"], [0, 1, np.nan], atol=0.03)
    result = scan(henon, measure="correlation_dimension")
    assert float(result["correlation_dimension"]) == pytest.approx(1.21, abs=0.03)
    assert 0 < result["correlation_dimension_error"] < 0.05


MEASURES = ["invasion_rate", "persists", "average"]


def test_invasion_table(backend):
    result = scan(invasion, {"alpha2": [1, 1.4, 1.36]}, measure=MEASURES, backend=backend)
    prey, p, q = result["invasion_rate"].values.T
    np.testing.assert_allclose(prey, math.log(3), atol=1e-9)
    np.testing.assert_allclose(q[:2], [-0.279709, 0.056763], atol=1e-6)
    np.testing.assert_allclose(p[:2], [0.255863, -0.008064], atol=1e-6)
    assert min(p[2], q[2]) > 0
    ends = [(0.756004, 0.535572, 0), (0.991968, 0, 0.697155), (0.868694, 0.275219, 0.343251)]
    np.testing.assert_allclose(result["average"], ends, atol=1e-6)
    assert words(result["persists"]) == np.where(ends, "persists", "dies_out").tolist()


def test_log_coordinates_give_the_same_rates():
    plain, logged = (scan(s, measure=MEASURES) for s in (invasion, invasion.in_log_coordinates()))
    np.testing.assert_allclose(logged["invasion_rate"], plain["invasion_rate"], atol=1e-6)
    assert words(logged["persists"]) == words(plain["persists"])


def test_every_orbit_of_the_harvesting_plane_finds_its_centre():
    axes = {"e1": np.linspace(0, 8, 15), "e2": np.linspace(0, 25, 15)}
    plain = scan(rm_exponential, axes, measure=["rotation", "period"])
    assert np.isfinite(plain["rotation"]).all()
    assert ((plain["rotation"] > 0) == (plain["period"] != 1)).all()
    logged = scan(rm_exponential.in_log_coordinates(), axes, measure="rotation")
    np.testing.assert_allclose(logged["rotation"], plain["rotation"], atol=2e-4)  # chaos varies


DERIVED = ["kaplan_yorke", "positive_exponents", "zero_exponents"]


@pytest.mark.parametrize(
    ("system", "params", "dimension", "positive", "zero"),
    [
        (prey_predator, {}, 2, 2, 0),
        (two_patch, {"d1": 0.3}, 0, 0, 0),
        (two_patch, {"d1": 0.66}, 1, 0, 1),
        (two_patch, {"d1": 0.29, "d2": 0.69}, 2, 0, 2),
        (two_patch, {"d1": 0.611, "d2": 0.47}, 2 + (0.0098 + 0.00464) / 0.95068, 2, 0),
    ],
)
def test_dimension_and_counts(system, params, dimension, positive, zero):
    initial = (0.5, 5, 0.52, 5) if system is two_patch else None
    result = scan(system, params=params, initial=initial, measure=DERIVED, steps=200_000)
    assert float(result["kaplan_yorke"]) == pytest.approx(dimension, abs=3e-3)
    assert (result["positive_exponents"], result["zero_exponents"]) == (positive, zero)


def test_hydra_effect():
    e2 = np.linspace(22.1, 27.6, 12)
    predator = scan(rm_exponential, {"e2": e2}, measure="average")["average"].sel(variable="y")
    assert predator[-1] > predator[0]
    assert np.corrcoef(e2, predator)[0, 1] > 0.8


def test_paradox_of_enrichment():
    result = scan(rm_exponential, {"K": np.linspace(27, 36, 10)}, params=RICH, measure="average")
    predator = result["average"].sel(variable="y")
    assert predator[-1] < predator[0] - 1
    assert np.corrcoef(result["K"], predator)[0, 1] < -0.95


def test_published_correlations():
    """From (4, 3, 0, 0) over t in 0..1000, as two independent integrators agree."""
    axes, measure = {"a": [0.1, 0.01, 0.001], "b": [0.001, 0.01]}, ps.Correlation(of=("u", "w"))
    found = scan(two_patch_flow, axes, measure=measure, transient=0, steps=100_000)["correlation"]
    assert [found[0, 0], found[0, 1]] == pytest.approx([0.9998, 0.9999], abs=5e-5)
    assert [found[1, 1], found[2, 0]] == pytest.approx([0.693, -0.318], abs=5e-4)
