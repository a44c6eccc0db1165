"""Orbits that rest on a repeller, creep past one, or keep to an axis that repels."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from scans import RICH, auto, scan, words

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def test_an_orbit_at_rest_under_a_long_forcing_is_no_chaos():
    def ricker(x, n):
        return x * jnp.exp(2.2 * (1 + 0.3 * jnp.cos(2 * jnp.pi * n / 365)) * (1 - x))

    result = scan(ps.Map(ricker, "x", time="n", time_period=365, initial=0.5))
    assert words(result["regime"]) == "unstable_cycle"
    slopes = 1 - 2.2 * (1 + 0.3 * np.cos(2 * np.pi * np.arange(365) / 365))
    assert result["mle"] == pytest.approx(np.log(np.abs(slopes)).mean())


def test_a_laminar_phase_is_no_cycle():
    creeping = ps.Map(lambda x, z=1.8: x + x**z, "x", periodic={"x": 1})
    result = auto(creeping, {"z": [1.8, 1.5, 2], "x": np.linspace(0.05, 0.95, 64)})
    assert set(np.ravel(words(result["regime"]))) == {"chaotic", "unresolved"}
    assert result["mle"][0].median() == pytest.approx(0.336, abs=0.01)


def axis(state, c=-1.9, across=0.0, level=0.0, turn=0.0):
    """z^2 + c by default. The line y = level is invariant, and on it x may also just rotate."""
    x, y = state[0], state[1] - level
    along = jnp.where(turn > 0, (x + turn) % 1, x * x - y * y + c)
    return along, level + jnp.where(across > 0, across, 2 * x) * y


AXIS = ps.Map(axis, ("x", "y"), initial=(0, 0))


@pytest.mark.parametrize(
    ("params", "regime", "mle"),
    [
        ({}, "chaotic", 0.549),
        ({"across": 3}, "chaotic", np.log(3)),
        ({"across": 3, "level": 1}, "chaotic", np.log(3)),
        ({"across": 3, "turn": 0.5**0.5}, "unresolved", np.log(3)),
        ({"across": 3, "turn": 0.5**0.5, "level": 1}, "unresolved", np.log(3)),
    ],
)
def test_on_a_repelling_axis_only_chaos_within_it_counts(params, regime, mle):
    result = auto(AXIS, params=params, initial=(0, params.get("level", 0)))
    assert words(result["regime"]) == regime
    assert result["mle"] == pytest.approx(mle, abs=0.005)
    assert "underflow" not in result.attrs["cells_unresolved_by_cause"]


def test_float32_does_not_decide_a_slow_passage():
    """In float64 these are cycles, the first of 7,726 steps."""

    def rulkov(state, alpha=3.0):
        x, y = state
        return alpha / (1 + x * x) + y, y - 0.001 * (x + 1)

    system = ps.Map(rulkov, ("x", "y"), initial=(-1, -3))
    measure = ["regime", "mle", ps.Period(max_period=8192)]
    result = auto(system, {"alpha": [3, 2 + 2.2 * 37 / 149]}, dtype="mixed", measure=measure)
    assert words(result["regime"]) == ["periodic"] * 2
    assert result["period"][0] == 7726
    assert result["mle"][0] == pytest.approx(-0.00037, abs=1e-5)


def test_chaos_that_ends_near_a_coexisting_cycle_stays_chaos():
    """From the last state of this run, Newton's method would reach the cycle of period 44."""
    request = {"params": RICH | {"K": 40.02}, "initial": (26.637498858381406, 93.33257408518463)}
    for transient, steps in ((0, 1500), (100_000, 10_000)):
        result = scan(ps.models.rm_exponential, transient=transient, steps=steps, **request)
        assert words(result["regime"]) == "chaotic"
