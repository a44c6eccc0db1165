"""Small inputs on which tools of this kind go wrong. backends/ runs them on `xla` too."""

import math
from functools import partial

import jax
import numpy as np
import pytest

import planescan as ps
import scans
from planescan.models import circle, henon, logistic, ricker, rm_exponential
from scans import RICH, regimes, words
from systems import CURVE, LINEAR, RICCATI, TENT, line


@pytest.fixture
def scan(backend):
    return partial(scans.scan, backend=backend)


def test_superstable_cycle(scan):
    result = scan(logistic, {"x": [0.25, 0.3]}, params={"r": 2})
    assert result["period"].values.tolist() == [1, 1]
    assert (result["mle"] < -30).all()


def test_tangent_of_a_map_that_is_not_invertible(scan):
    # With b = 0 Hénon's map is the logistic map with r(r - 2) = 4a. At r = 4 the exponent is ln 2.
    result = scan(henon, {"a": [1.1, 2.0]}, params={"b": 0}, initial=(0.1, 0), steps=100_000)
    assert result["mle"][0] == pytest.approx(math.log(abs(4 * (1 - 1.1))) / 2, abs=1e-9)
    assert result["mle"][1] == pytest.approx(math.log(2), abs=1e-3)


@pytest.mark.parametrize("rate", [0.5, 0.7])
def test_tangent_that_collapses_at_once(scan, rate):
    params = {"xx": 1e-30, "shift": 1, "yy": rate}
    result = scan(LINEAR, initial=(1, 1), params=params, measure=["mle", "spectrum"])
    assert float(result["mle"]) == pytest.approx(math.log(rate), abs=1e-9)
    np.testing.assert_allclose(result["spectrum"], np.log([rate, 1e-30]), atol=1e-9)


def test_tangent_that_underflows_within_a_block(scan):
    options = {"stop_early": False, "measure": ["mle", "spectrum"]}
    result = scan(CURVE, params=line(1e-30, 1), initial=0.3, **options)
    np.testing.assert_allclose([result["mle"], result["spectrum"][0]], math.log(1e-30), atol=1e-9)


def test_escape_is_not_a_cycle_and_spares_its_neighbours(scan):
    result = scan(logistic, {"r": [3.2, 4.5, 2.5]}, initial=0.5)
    assert regimes(result) == ["periodic", "escaped", "periodic"]
    assert result["period"].values.tolist() == [2, 0, 1]
    assert np.isnan(result["mle"]).values.tolist() == [False, True, False]
    result = scan(henon, {"a": [1.4, 2.5]})
    assert regimes(result) == ["chaotic", "escaped"]
    assert result["period"].values.tolist() == [0, 0]


def test_large_is_not_escaped(scan):
    assert scan(ricker, params={"r": 1.5, "K": 1e15}, initial=1e14)["period"] == 1


def test_small_is_not_closed(scan):
    result = scan(ricker, params={"r": 3, "K": 1e-12}, initial=3e-13)
    assert (regimes(result), result["period"]) == ("chaotic", 0)


def test_cold_tangent(scan):
    result = scan(LINEAR, params={"xx": 0.9, "yy": 0.5}, initial=(1, 1), transient=100, steps=100)
    assert float(result["mle"]) == pytest.approx(math.log(0.9), abs=1e-9)


@pytest.mark.parametrize("steps", [1, 100, 500, 700, 1000, 10_000])
def test_slow_approach_fakes_no_doubling(scan, steps):
    result = scan(
        logistic, {"r": [2.99, 2.999, 2.9999, 3]}, initial=0.3, transient=1000, steps=steps
    )
    assert set(zip(regimes(result), result["period"].values, strict=True)) <= {
        ("periodic", 1),
        ("unresolved", 0),
    }


def test_seam_of_a_torus(scan):
    result = scan(
        circle, params={"omega": 0, "K": 1.9}, initial=0.1, measure=["period", "rotation"]
    )
    assert (result["period"], result["rotation"]) == (1, 0)


def test_whole_turns_are_kept(scan):
    axes = {"omega": [0.05, 0.5, 0.95]}
    result = scan(circle, axes, params={"K": -0.5}, measure=["period", "rotation"])
    assert result["rotation"].values.tolist() == [0, 0.5, 1]


def test_rotation_is_about_the_enclosed_fixed_point(scan):
    axes = {"e2": np.linspace(14.7, 16.2, 16)}
    result = scan(rm_exponential, axes, params={"e1": 2.8}, measure="rotation")
    assert (result["rotation"] == 1 / 27).all()


def test_start_on_a_repeller(scan):
    for result, slope in (
        (scan(CURVE, initial=0), 1.1),
        (scan(logistic, params={"r": 3.2}, initial=0), 3.2),
    ):
        assert (regimes(result), result["period"]) == ("unstable_cycle", 0)
        assert float(result["mle"]) == pytest.approx(math.log(slope), abs=1e-12)


def test_rounding_that_kills_chaos(scan):
    result = scan(CURVE, params=TENT, initial=0.3)
    assert (regimes(result), result["period"]) == ("unstable_cycle", 0)


def test_underflow_fakes_no_extinction(scan):
    options = {"params": RICH | {"K": 520}, "initial": (2.8, 134.13)}
    result = scan(rm_exponential, measure=["regime", "period", "persists"], **options)
    assert regimes(result) in ("unstable_cycle", "unresolved")
    assert result["period"] == 0
    assert words(result["persists"]) == ["undecided", "undecided"]
    result = scan(
        rm_exponential.in_log_coordinates(), measure="average", steps=1_000_000, **options
    )
    assert float(result["average"].sel(variable="y")) == pytest.approx(109.7, abs=0.3)


def test_float64_does_not_need_the_global_flag(scan):
    assert not jax.config.jax_enable_x64
    result = scan(logistic, {"r": [3, 3 + 1e-9]})
    assert result["mle"].dtype == np.float64
    assert result["mle"][0] != result["mle"][1]
    assert not jax.config.jax_enable_x64


def test_axis_finer_than_the_type(scan):
    with pytest.warns(ps.PlanescanWarning, match="only 43 of its 1000"):
        scan(
            logistic,
            {"r": np.linspace(3.5699, 3.56991, 1000)},
            dtype="float32",
            transient=0,
            steps=10,
        )


@pytest.mark.parametrize(
    "options",
    [{"transient": 0}, {"transient": 100}, {"stop_early": False}, {"transient": 0, "follow": "a"}],
    ids=str,
)
def test_every_orbit_escapes_early(scan, options):
    result = scan(henon, {"a": [1.75, 1.9, 2.0]}, steps=1000, **options)
    assert regimes(result) == ["escaped"] * 3


def test_every_start_or_flow_escapes_early(scan):
    assert regimes(scan(RICCATI, params={"square": 1}, transient=0, steps=1000)) == "escaped"
    options = {"starts": {"x": (0.1, 0.9)}, "transient": 0, "steps": 1000, "progress": False}
    assert ps.multistability(logistic, {"r": [4.5]}, **options)["escaped_starts"] == 32
