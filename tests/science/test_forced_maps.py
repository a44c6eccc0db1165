"""Maps that take the step number or a random key, and that need kernels of their own."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.measures import NAMES
from scans import draws, regimes, scan, words

pytestmark = pytest.mark.usefixtures("_narrow_kernels")

MEASURES = ["mle", "period", "regime", "std", ps.States(last=4)]


def test_with_a_periodic_time_the_noise_still_never_repeats():
    def step(x, n, key):
        return 0 * x + 100 * n + jax.random.normal(key)

    system = ps.Map(step, "x", time="n", time_period=3, key="key", initial=0)
    result = scan(system, measure=MEASURES, dtype="mixed", seed=9)
    steps = result["step"].values - 1
    expected = 100 * (steps % 3) + draws(9, steps)
    assert result["states"].values.ravel() == pytest.approx(expected, abs=1e-12)
    assert (regimes(result), result["period"]) == ("nonchaotic", 0)


def test_chosen_lengths_and_refine_reach_the_mean_logarithm_of_a_random_factor():
    def step(x, key, size):
        return size * jax.random.uniform(key) * jax.numpy.sin(x)

    system, sizes = ps.Map(step, "x", key="key", initial=0), np.array([1.0, 2.0, 2.6])
    result = scan(
        system,
        {"size": sizes},
        measure=["mle", "mle_error", "regime"],
        steps="auto",
        max_steps=2e6,
        seed=1,
    )
    assert regimes(result) == ["nonchaotic"] * 3
    assert (result["mle_error"] <= np.clip(0.05 * -result["mle"], 0.002, 0.008)).all()
    assert (abs(result["mle"] - (np.log(sizes) - 1)) < 2 * result["mle_error"]).all()

    short = scan(system, {"size": sizes}, transient=0, steps=100, seed=1)
    assert regimes(short)[-1] == "unresolved"
    refined = ps.refine(short, system, factor=100, progress=False)
    assert regimes(refined)[-1] == "nonchaotic"
    assert refined["mle"][-1] == scan(system, {"size": sizes}, transient=0, seed=1)["mle"][-1]


GOLDEN = (math.sqrt(5) - 1) / 2


def test_a_long_season_is_told_from_its_neighbouring_days():
    """The orbit at 0 does not show the forcing at all, yet its period is the forcing's."""

    def daily(x, day, gain):
        return gain * x * jnp.exp(0.01 * jnp.cos(2 * jnp.pi * day / 1000) - x)

    system = ps.Map(daily, "x", time="day", time_period=1000, initial=1)
    result = scan(system, {"gain": [0.5, 2.0, 10.0]}, dtype="float32")
    assert result["period"].values.tolist() == [1000] * 3
    assert result["mle"][0] == pytest.approx(math.log(0.5), rel=1e-5)


def test_under_a_periodic_forcing_a_torus_returns_and_a_drift_does_not():
    def turn(state, n, drift):
        return state[0] + GOLDEN + 0.1 * n, state[1] + 1 - 2 * n + drift

    system = ps.Map(turn, ("x", "y"), time="n", time_period=2, periodic={"x": 1}, initial=(0, 0))
    assert regimes(scan(system, {"drift": [0, 1e-6]})) == ["quasiperiodic", "unresolved"]


def test_chaos_that_ends_is_left_out_of_a_nonchaotic_exponent():
    def step(x, n):
        return jnp.where(n < 4500, 3.9, 2.5) * x * (1 - x)

    result = scan(
        ps.Map(step, "x", time="n", initial=0.3), measure=["mle", "average"], steps="auto"
    )
    assert result["mle"] == pytest.approx(math.log(0.5), abs=1e-9)
    assert result["average"].item() == pytest.approx(0.6, abs=1e-9)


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
