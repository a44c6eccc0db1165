"""Verdicts and measures on a flow that is reset."""

import math

import numpy as np
import pytest

from scans import assert_same_results, regimes, scan
from systems import LEAKY

pytestmark = pytest.mark.usefixtures("_narrow_kernels")

MEASURES = ["regime", "period", "period_time", "multipliers", "average", "minimum", "maximum"]
MEASURES += ["std", "persists", "invasion_rate", "kaplan_yorke", "states"]


def test_measures_against_closed_forms():
    result = scan(LEAKY, {"pest": [0.5, 1.5]}, measure=MEASURES)
    period = math.log(2)
    assert result["period"].values.tolist() == result["kaplan_yorke"].values.tolist() == [1, 1]
    np.testing.assert_allclose(result["period_time"], period, atol=1e-8)
    np.testing.assert_allclose(result["multipliers"], [[1, 0.5**0.5]] * 2, atol=1e-6)
    v, y = (result.sel(variable=name) for name in LEAKY.state)
    np.testing.assert_allclose([v["minimum"], v["maximum"]], [[0, 0], [1, 1]], atol=1e-9)
    mean, square = 2 - 1 / period, 4 - 2.5 / period
    np.testing.assert_allclose(v["average"], mean, atol=1e-4)
    np.testing.assert_allclose(v["std"], math.sqrt(square - mean**2), atol=1e-4)
    np.testing.assert_allclose(y["average"], [0, 0.5], atol=1e-4)
    np.testing.assert_allclose(y["invasion_rate"], [-0.5, 0.5], atol=1e-6)
    assert y["persists"].values.tolist() == [0, 1]
    assert 0.95 < v["states"].max() < 1


def test_an_orbit_that_only_just_reaches_its_event_is_grazing():
    # With this current it nears its threshold for ever, and rounding decides whether it fires.
    assert regimes(scan(LEAKY, params={"current": 1 + 1e-14}, measure=MEASURES)) == "grazing"


def test_no_cell_depends_on_another():
    axes = {"current": np.linspace(0.5, 3, 9)}
    assert_same_results(*(scan(LEAKY, axes, measure=MEASURES, tile=tile) for tile in (2, None)))
