"""Maps that take the step number."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.grids import Grid, traced_rule
from planescan.measures import NAMES
from scans import regimes, scan, words

GOLDEN = (math.sqrt(5) - 1) / 2


def gopy(x, n, sigma=0.5):
    """Grebogi, Ott, Pelikan and Yorke, Physica D 13 (1984)."""
    return 2 * sigma * jnp.tanh(x) * jnp.cos(2 * jnp.pi * GOLDEN * n)


def markus(x, n, a=2.0, b=2.0):
    return jnp.stack([a, a, b])[n] * x * (1 - x)


GOPY = ps.Map(gopy, "x", time="n", initial=1)
MARKUS = ps.Map(markus, "x", time="n", time_period=3, initial=0.4)


def whole_period(x, a, b):
    for n in range(3):
        x = markus(x, n, a, b)
    return x


def test_a_quasiperiodic_forcing_has_its_closed_form_exponent():
    sigma = np.array([0.1, 0.5, 0.9, 0.99, 1.5])
    result = scan(GOPY, {"sigma": sigma})
    # The mean of ln|2 cos| over N steps of a golden rotation is within about ln(N) / N of 0.
    assert result["mle"].values[:-1] == pytest.approx(np.log(sigma[:-1]), abs=2e-3)
    assert regimes(result) == ["nonchaotic"] * 5  # the last is strange, with x far from 0
    assert (result["period"] == 0).all()
    assert result["regime"].values.tolist() == [8] * 5
    assert "periodic" not in result["regime"].flag_meanings.split()


@pytest.mark.parametrize(
    "how",
    [{}, pytest.param({"steps": "auto", "dtype": "mixed"}, marks=pytest.mark.exhaustive)],
    ids=str,
)
def test_a_periodic_forcing_agrees_with_the_map_over_its_period(how):
    axes = {"a": np.linspace(2.1, 3.95, 12), "b": np.linspace(2.2, 3.9, 11)}
    forced = scan(MARKUS, axes, **how)
    whole = scan(ps.Map(whole_period, "x", initial=0.4), axes)
    assert regimes(forced) == regimes(whole)
    assert (forced["period"] == 3 * whole["period"]).all()
    cyclic = whole["period"].values > 0
    assert 0.3 < cyclic.mean() < 0.9
    gap = np.abs(forced["mle"] - whole["mle"] / 3).values
    assert gap[cyclic].max() < 1e-6
    assert gap[~cyclic].max() < 0.03  # sampling error


def test_the_time_counts_from_zero_and_is_exact_in_float32():
    def step(state, n):
        return n % 1000, n // 1000

    system, total = ps.Map(step, ("ones", "thousands"), time="n", initial=(0, 0)), 2**24 + 4
    options = {"measure": ps.States(last=8), "dtype": "float32", "steps": 8}
    for transient in (0, total - 8):
        states = scan(system, transient=transient, **options)["states"]
        assert (states.values.astype(int) @ [1, 1000]).tolist() == (states.step - 1).values.tolist()
    with pytest.raises(ps.PlanescanError, match="32 bits"):
        scan(system, transient=2**31, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "t"}, "must name its own argument.*n, sigma"),
        ({"time": True}, "must name its own argument"),
        ({"time": "n", "key": "n"}, "key= must name its own argument"),
        ({"time_period": 3}, "needs time="),
        ({"time": "n", "time_period": 2.5}, "time_period must be a whole number"),
        ({"time": "n", "state": ("x", "n")}, "Take it out of state="),
    ],
)
def test_bad_declarations(options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.Map(gopy, **{"state": "x"} | options)


def test_what_needs_a_rule_that_repeats_says_so():
    with pytest.raises(ps.PlanescanError, match=r"never repeats.*time_period"):
        ps.basins(GOPY, {"x": [0.1, 0.2]})
    with pytest.raises(ps.PlanescanError, match="never repeats"):
        ps.multistability(GOPY, starts={"x": (0, 1)})
    with pytest.raises(ps.PlanescanError, match="time_period of 3"):
        ps.basins(MARKUS, {"x": [0.1, 0.2]}, max_period=2)


def test_what_only_looks_like_a_counter_is_left_alone():
    def since_last_high(state):
        x, wait = state
        return 3.9 * x * (1 - x), jnp.where(x > 0.95, 0, wait + 1)

    system = ps.Map(since_last_high, ("x", "wait"), initial=(0.3, 0))
    assert traced_rule(Grid(system, None, None, None, "float64")).counters == (1,)  # no warning


@pytest.mark.exhaustive
def test_a_long_season_is_told_from_its_neighbouring_days():
    """The orbit at 0 does not show the forcing at all, yet its period is the forcing's."""

    def daily(x, day, gain):
        return gain * x * jnp.exp(0.01 * jnp.cos(2 * jnp.pi * day / 1000) - x)

    system = ps.Map(daily, "x", time="day", time_period=1000, initial=1)
    result = scan(system, {"gain": [0.5, 2.0, 10.0]}, dtype="float32")
    assert result["period"].values.tolist() == [1000] * 3
    assert result["mle"][0] == pytest.approx(math.log(0.5), rel=1e-5)


@pytest.mark.exhaustive
def test_under_a_periodic_forcing_a_torus_returns_and_a_drift_does_not():
    def turn(state, n, drift):
        return state[0] + GOLDEN + 0.1 * n, state[1] + 1 - 2 * n + drift

    system = ps.Map(turn, ("x", "y"), time="n", time_period=2, periodic={"x": 1}, initial=(0, 0))
    assert regimes(scan(system, {"drift": [0, 1e-6]})) == ["quasiperiodic", "unresolved"]


@pytest.mark.exhaustive
def test_chaos_that_ends_is_left_out_of_a_nonchaotic_exponent():
    def step(x, n):
        return jnp.where(n < 4500, 3.9, 2.5) * x * (1 - x)

    result = scan(
        ps.Map(step, "x", time="n", initial=0.3), measure=["mle", "average"], steps="auto"
    )
    assert result["mle"] == pytest.approx(math.log(0.5), abs=1e-9)
    assert result["average"].item() == pytest.approx(0.6, abs=1e-9)


@pytest.mark.exhaustive
@pytest.mark.parametrize("time_period", [4, None])
def test_measures_see_the_users_variables_and_may_take_the_time(time_period):
    """Two Ricker species. Their means solve the equations of the unforced equilibrium."""

    def compete(state, n, a=1.0):
        x, y = state
        season = a * (1 + 0.2 * jnp.cos(jnp.pi * n / 2))
        return x * jnp.exp(season - x - 0.3 * y), y * jnp.exp(1 - y - 0.4 * x)

    system = ps.Map(compete, ("x", "y"), time="n", time_period=time_period, initial=(0.5, 0.5))
    own = [
        ps.Statistic("phase", lambda state, n: n % 4),
        ps.Statistic("area", lambda state: jnp.log(abs(1 - state.sum() + 0.88 * state.prod()))),
        ps.Measure("first", start=lambda state, n: n, update=lambda first, state: first),
    ]
    result = scan(system.in_log_coordinates(), measure=[*NAMES, *own], transient=1001)
    assert result["average"].values == pytest.approx(np.linalg.solve([[1, 0.3], [0.4, 1]], [1, 1]))
    assert result["invasion_rate"].values == pytest.approx([0.7, 0.6])
    assert result["spectrum"].sum() == pytest.approx(result["area"].item(), abs=1e-6)
    assert result["spectrum"][0] == pytest.approx(result["mle"].item(), abs=1e-6)
    assert words(result["persists"]) == ["persists"] * 2
    assert result["rotation"] == pytest.approx(0.25)
    assert (result["kaplan_yorke"], result["correlation_dimension"]) == (0, 0)
    assert (result["phase"], result["first"]) == (pytest.approx(1.5), 1 if time_period else 1001)
    assert result["states"].shape == (128, 2)


@pytest.mark.exhaustive
def test_cycles_through_the_same_points_at_other_times_are_other_attractors():
    def flip(x, n, gain=2.0):
        return (-1.0) ** n * jnp.tanh(gain * x)

    system, starts = ps.Map(flip, "x", time="n", time_period=4, initial=1), [-1, -0.1, 0.1, 1]
    result = ps.basins(system, {"x": starts}, dtype="mixed", progress=False)
    assert result["attractor_period"].values.tolist() == [4, 4]
    points = result["attractor_points"].values[result["basin"].values, :4, 0]
    assert (np.sign(points) == np.outer(np.sign(starts), [1, 1, -1, -1])).all()
    counts = ps.multistability(system, {"gain": [0.5, 2]}, starts={"x": (-1, 1)}, progress=False)
    assert counts["attractors"].values.tolist() == [1, 2]
