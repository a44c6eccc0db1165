"""Systems whose derivative, or whose trace, is not what it seems."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import planescan as ps
from scans import regimes, scan
from systems import CONE

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def test_overflow_inside_a_derivative():
    system = ps.Map(lambda y: 0.7 * y - 1 / (1 + jnp.exp(-y / 0.0005)) + 0.2, "y", initial=0.1)
    result = scan(system)
    assert result["period"] == 7
    assert float(result["mle"]) == pytest.approx(-0.4188, abs=1e-4)


def test_a_sign_that_alternates_with_a_counter():
    def step(state):
        x, n = state
        return x / 2 + (-1) ** n, n + 1

    system = ps.Map(step, ("x", "n"), periodic={"n": 2}, initial=(0, 0))
    with pytest.warns(ps.PlanescanWarning, match="n only counts"):
        result = scan(system, measure=["regime", "period", "spectrum"])
    assert (regimes(result), result["period"]) == ("periodic", 2)
    assert result["spectrum"].values == pytest.approx([0, math.log(0.5)], abs=1e-9)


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


def test_the_other_tools_mend_the_derivative_too():
    side = np.linspace(-1, 1, 3)
    result = ps.basins(CONE, {"x": side, "y": side}, progress=False)
    assert result["attractor_mle"].values == pytest.approx([math.log(0.2)])
    assert (result["basin"] == 0).all()
    (point,) = ps.fixed_points(CONE, {"x": (-1, 1), "y": (-1, 1)})
    assert np.abs(point.multipliers) == pytest.approx([0.2, 0.2])
