"""Regimes and periods against closed forms, and the invariances that they must have."""

import math

import numpy as np
import pytest

import planescan as ps
from planescan.models import circle, logistic, rm_exponential
from scans import assert_same_results, harvesting_plane, regimes, scan
from systems import CURVE, line


def test_logistic_cycles_have_their_exact_exponents():
    r = np.array([0.5, 1.5, 2.8, 3.2, 3.4])
    multiplier = np.where(r < 1, r, np.where(r < 3, 2 - r, 4 + 2 * r - r**2))
    result = scan(logistic, {"r": r})
    assert result["period"].values.tolist() == [1, 1, 1, 2, 2]
    np.testing.assert_allclose(result["mle"], np.log(abs(multiplier)) / result["period"], atol=1e-9)


def test_period_doubling_cascade():
    r = [3.5, 3.55, 3.566, 3.569, 3.5698, 3.83, 3.74, 3.63]
    assert scan(logistic, {"r": r})["period"].values.tolist() == [4, 8, 16, 32, 64, 3, 5, 6]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_rounding_noise_does_not_multiply_a_period(dtype):
    """Along the cycle of period 53 an error grows 100,000-fold before it shrinks again."""
    axes = {"x": np.linspace(0.1, 14, 50), "y": np.linspace(0.1, 40, 50)}
    result = scan(ps.models.rm_euler, axes, measure=["period", "mle"], dtype=dtype)
    on_53 = abs(result["mle"].values + 0.0074) < 0.002
    assert on_53.sum() > 500
    assert set(result["period"].values[on_53]) <= {53} | ({0} if dtype == "float32" else set())


def test_a_cycle_beyond_max_period_is_unresolved():
    options = {"params": {"e1": 3.1, "e2": 16.03}}
    result = scan(rm_exponential, measure=["regime", ps.Period(max_period=132)], **options)
    assert (regimes(result), result["period"]) == ("unresolved", 0)
    assert scan(rm_exponential, measure=ps.Period(max_period=133), **options)["period"] == 133


def test_a_slowly_attracting_cycle_is_found_before_the_orbit_arrives():
    r = np.array([2.9995, 3.0002])
    result = scan(logistic, {"r": r})
    assert result["period"].values.tolist() == [1, 2]
    exact = np.log([r[0] - 2, math.sqrt(4 + 2 * r[1] - r[1] ** 2)])
    np.testing.assert_allclose(result["mle"], exact, rtol=1e-6)


def test_the_ghost_of_a_cycle_is_not_periodic():
    result = scan(logistic, {"r": 1 + math.sqrt(8) - np.logspace(-9, -3, 200)})
    assert (result["period"] != 3).all()


def test_circle_map_below_the_critical_line_has_no_chaos():
    result = scan(circle, {"omega": np.linspace(0, 1, 500), "K": [0.3, 0.9]})
    found = np.array(regimes(result))
    assert set(found.ravel()) <= {"periodic", "quasiperiodic", "unresolved"}
    assert (found == "unresolved").mean() < 0.03
    assert np.median(abs(result["mle"].values[found == "quasiperiodic"])) < 1e-6


def test_weak_chaos_is_not_quasiperiodic():
    result = scan(logistic, {"r": 3.569945672 + np.logspace(-6, -3, 100)}, steps=20_000)
    assert "quasiperiodic" not in regimes(result)
    assert regimes(result).count("chaotic") > 75


@pytest.mark.parametrize(("a", "b"), [(1, 0), (1, 1), (-1, 0), (1.002, 0), (1.00001, 0)], ids=str)
def test_what_neither_settles_nor_escapes_is_unresolved(a, b):
    assert regimes(scan(CURVE, params=line(a, b), initial=1)) == "unresolved"


def test_a_measure_does_not_depend_on_its_company():
    together = scan(
        rm_exponential, harvesting_plane(12), measure=["mle", "period", "regime", "average"]
    )
    for name in together.data_vars:
        assert_same_results(
            scan(rm_exponential, harvesting_plane(12), measure=name), together[[name]]
        )


def test_stopping_early_changes_no_verdict():
    early, late = (scan(rm_exponential, harvesting_plane(20), stop_early=s) for s in (True, False))
    assert_same_results(early[["period", "regime"]], late[["period", "regime"]])
    np.testing.assert_allclose(early["mle"], late["mle"], atol=1e-8)


def test_error_estimate_has_the_size_of_the_error():
    result = scan(ps.models.henon, {"x": np.linspace(0, 0.2, 200)}, measure=["mle", "mle_error"])
    assert 0.5 < result["mle_error"].mean() / result["mle"].std() < 3


def test_float32_agrees_with_float64():
    single, double = (
        scan(rm_exponential, harvesting_plane(30), dtype=t) for t in ("float32", "float64")
    )
    assert single["mle"].dtype == np.float32
    assert (single["period"] == double["period"]).mean() > 0.97
    assert (single["regime"] == double["regime"]).mean() > 0.9
    assert (abs(single["mle"] - double["mle"]) < 0.01).mean() > 0.98
