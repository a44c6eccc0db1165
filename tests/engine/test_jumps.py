"""Verdicts and measures on flows that switch or are reset."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from scans import assert_same_results, regimes, scan
from systems import LEAKY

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


def relay(state, drive=1.0):
    x, v = state
    return v, drive * jnp.sign(v) - v / 2 - x


RELAY = ps.Flow(relay, ("x", "v"), dt=0.002, initial=(1, 1))


def test_a_relay_oscillates_and_dry_friction_sticks():
    options = {
        "measure": ["regime", "period_time", "spectrum"],
        "transient": 50_000,
        "steps": 50_000,
    }
    result = scan(RELAY, {"drive": [1, -0.2], "x": [1, 0], "v": [1, 0]}, **options)
    cycle = result.isel(drive=0, x=0, v=0)
    np.testing.assert_allclose(cycle["spectrum"], [0, -0.25], atol=1e-6)
    assert float(cycle["period_time"]) == pytest.approx(math.tau / math.sqrt(15 / 16))
    # At the origin the rate is 0, but only because sign(0) is.
    for stuck in (result.isel(drive=1, x=0, v=0), result.isel(drive=0, x=1, v=1)):
        assert regimes(stuck) == "sliding"
        assert stuck["spectrum"].isnull().all()


def test_a_ball_that_bounces_ever_faster_is_chattering():
    floor = ps.Event(lambda s: s[0], direction=-1, reset=lambda s, r: (s[0], -r * s[1]))

    def falling(s, g=1.0, boost=0.0):
        return s[1], boost * s[1] ** 2 - g

    ball = ps.Flow(falling, ("x", "v"), dt=0.01, events=floor, initial=(1, 0))
    result = scan(ball, {"r": [0, 0.1, 0.5, 0.9, 0.99]}, steps=50_000)
    assert regimes(result) == ["chattering"] * 5
    assert result["mle"].isnull().all()
    assert regimes(scan(ball, params={"r": 1, "g": -1, "boost": 1})) == "escaped"


def test_an_orbit_that_only_just_reaches_its_event_is_grazing():
    # With this current it nears its threshold for ever, and rounding decides whether it fires.
    assert regimes(scan(LEAKY, params={"current": 1 + 1e-14}, measure=MEASURES)) == "grazing"


def test_no_cell_depends_on_another():
    axes = {"current": np.linspace(0.5, 3, 9)}
    assert_same_results(*(scan(LEAKY, axes, measure=MEASURES, tile=tile) for tile in (2, None)))
