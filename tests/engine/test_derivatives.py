"""Equations whose derivative, or whose trace, is not what it seems."""

import math
import random

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import planescan as ps
from scans import regimes, scan


def test_overflow_inside_a_derivative():
    system = ps.Map(lambda y: 0.7 * y - 1 / (1 + jnp.exp(-y / 0.0005)) + 0.2, "y", initial=0.1)
    result = scan(system)
    assert result["period"] == 7
    assert float(result["mle"]) == pytest.approx(-0.4188, abs=1e-4)


def cone(state, angle=1.0):
    x, y = state
    size, cos, sin = 0.2 / (1 + jnp.sqrt(x * x + y * y)), jnp.cos(angle), jnp.sin(angle)
    return size * (cos * x - sin * y), size * (sin * x + cos * y)


CONE = ps.Map(cone, ("x", "y"), initial=(0.5, 0))


@pytest.mark.parametrize("stop_early", [True, False])
def test_zero_times_infinity_in_a_derivative(stop_early):
    result = scan(CONE, {"angle": [0.0, 1.0, 3.0]}, stop_early=stop_early)
    assert result["period"].values.tolist() == [1] * 3
    assert result["mle"].values == pytest.approx(math.log(0.2))


@pytest.mark.exhaustive
def test_the_other_tools_mend_the_derivative_too():
    side = np.linspace(-1, 1, 3)
    result = ps.basins(CONE, {"x": side, "y": side}, progress=False)
    assert result["attractor_mle"].values == pytest.approx([math.log(0.2)])
    assert (result["basin"] == 0).all()
    (point,) = ps.fixed_points(CONE, {"x": (-1, 1), "y": (-1, 1)})
    assert np.abs(point.multipliers) == pytest.approx([0.2, 0.2])


def test_a_sign_that_alternates_with_a_counter():
    def step(state):
        x, n = state
        return x / 2 + (-1) ** n, n + 1

    system = ps.Map(step, ("x", "n"), periodic={"n": 2}, initial=(0, 0))
    with pytest.warns(ps.PlanescanWarning, match="n only counts"):
        result = scan(system, measure=["regime", "period", "spectrum"])
    assert (regimes(result), result["period"]) == ("periodic", 2)
    assert result["spectrum"].values == pytest.approx([0, math.log(0.5)], abs=1e-9)


def test_where_there_is_no_derivative_there_is_no_exponent():
    system = ps.Map(lambda x: jnp.sqrt(jnp.abs(x)), "x", initial=0)
    with pytest.warns(ps.PlanescanWarning, match="no finite derivative"):
        result = scan(system)
    assert regimes(result) == "unresolved"
    assert np.isnan(result["mle"])


def test_bisection_hides_the_derivative():
    def logistic(x):
        def halve(_, ends):
            middle = (ends[0] + ends[1]) / 2
            low = middle < 3.9 * x * (1 - x)
            return jnp.where(low, middle, ends[0]), jnp.where(low, ends[1], middle)

        return lax.fori_loop(0, 55, halve, (jnp.zeros_like(x), jnp.ones_like(x)))[0]

    with pytest.warns(ps.PlanescanWarning, match="disagrees with the function"):
        assert regimes(scan(ps.Map(logistic, "x", initial=0.3))) == "unresolved"


@pytest.mark.parametrize("draw", [np.random.default_rng(0).normal, random.Random(0).random])
def test_noise_that_tracing_would_freeze(draw):
    with pytest.raises(ps.PlanescanError, match="random"):
        scan(ps.Map(lambda x: x / 2 + draw(), "x", initial=0))


@pytest.mark.exhaustive
def test_a_forcing_must_have_the_period_at_which_it_is_strobed():
    def forced(state, t, second=0.618034):
        x, v = state
        return v, jnp.cos(t) + jnp.cos(second * t) - x - 0.3 * v

    strobed = ps.Flow(forced, ("x", "v"), dt=0.05, initial=(0, 0)).stroboscopic(2 * np.pi)
    short = {"transient": 100, "steps": 100}
    assert regimes(scan(strobed, params={"second": 3}, **short)) == "periodic"
    with pytest.warns(ps.PlanescanWarning, match="does not repeat"):
        scan(strobed, **short)


def test_a_loop_need_end_only_on_the_orbit():
    def implicit(state, r=3.2):
        (x,) = state

        def error(z):
            return z + 0.2 * z**3 - r * x * (1 - x)

        return lax.while_loop(
            lambda z: jnp.abs(error(z)) > 1e-13, lambda z: z - error(z) / (1 + 0.6 * z * z), 0 * x
        )

    result = scan(ps.Map(implicit, "x", initial=0.3), {"r": [2.5, 3.6]})
    assert result["period"].values.tolist() == [1, 2]
