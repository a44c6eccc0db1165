"""Smooth flows, against closed forms."""

import math

import numpy as np
import pytest

import planescan as ps
from planescan.models import rossler
from scans import assert_same_results, regimes, scan
from stepping import stepped
from systems import HOPF, OSCILLATOR, RICCATI


def test_flow_at_rest(backend):
    result = scan(RICCATI, params={"decay": 1}, steps=1_000_000, backend=backend)
    assert (regimes(result), result["period"]) == ("rest_point", 0)
    assert float(result["mle"]) == pytest.approx(-1, abs=1e-9)


def test_rest_point_and_cycle_against_closed_forms():
    measure = [
        "regime",
        "period",
        "period_time",
        "spectrum",
        "multipliers",
        "std",
        "rotation",
        "kaplan_yorke",
    ]
    result = scan(HOPF, {"mu": [-0.3, -0.05, 0.01, 0.3]}, measure=measure)
    assert regimes(result) == ["rest_point"] * 2 + ["periodic"] * 2
    assert (
        result["period"].values.tolist() == result["kaplan_yorke"].values.tolist() == [0, 0, 1, 1]
    )
    np.testing.assert_allclose(result["period_time"], [np.nan, np.nan, math.pi, math.pi], atol=1e-7)
    exponents = [[-0.3, -0.3], [-0.05, -0.05], [0, -0.02], [0, -0.6]]
    np.testing.assert_allclose(result["spectrum"], exponents, atol=1e-6)
    np.testing.assert_allclose(
        result["multipliers"][2:], np.exp(math.pi * np.array(exponents[2:])), atol=1e-6
    )
    np.testing.assert_allclose(result["std"][2:, 0], np.sqrt([0.005, 0.15]), atol=1e-6)
    np.testing.assert_allclose(result["rotation"], [0, 0, 1 / math.pi, 1 / math.pi], atol=1e-6)


def test_rossler_maxima():
    result = scan(rossler, {"c": [4, 6, 8.5, 12, 12.6, 9, 18]}, steps=50_000)
    assert result["period"].values.tolist() == [1, 2, 4, 3, 6, 0, 0]
    assert regimes(result) == ["periodic"] * 5 + ["chaotic"] * 2
    assert (result["mle"][:5] == 0).all()
    assert_same_results(
        scan(rossler, {"c": [4, 6, 8.5, 12, 12.6, 9, 18]}, steps=50_000, tile=2), result
    )


def test_the_integrator_is_of_fourth_order():
    ends = (stepped(RICCATI.with_dt(1 / n), 1, n, square=-1).state[0] for n in (10, 20))
    coarse, fine = (abs(end - 0.5) for end in ends)
    assert coarse / fine == pytest.approx(16, rel=0.1)


def test_too_coarse_a_step_is_reported_and_a_true_blow_up_is_not():
    with pytest.warns(ps.PlanescanWarning, match="too coarse in 3 of 4 cells"):
        result = scan(RICCATI, {"decay": [1, 200, 500, 1e5]})
    assert regimes(result) == ["rest_point"] + ["too_coarse"] * 3
    assert regimes(scan(RICCATI, params={"square": 1})) == "escaped"


def test_another_step_is_another_scan(tmp_path):
    scan(OSCILLATOR.with_dt(0.01), store=tmp_path / "flow.zarr")
    with pytest.raises(ps.PlanescanError, match=r"dt: 0\.01 there, 0\.02 here"):
        scan(OSCILLATOR.with_dt(0.02), store=tmp_path / "flow.zarr")
