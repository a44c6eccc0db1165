"""Equations whose derivative, or whose trace, is not what it seems."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import planescan as ps
from scans import regimes, scan
from systems import CONE


@pytest.mark.parametrize("stop_early", [True, False])
def test_zero_times_infinity_in_a_derivative(stop_early):
    result = scan(CONE, {"angle": [0.0, 1.0, 3.0]}, stop_early=stop_early)
    assert result["period"].values.tolist() == [1] * 3
    assert result["mle"].values == pytest.approx(math.log(0.2))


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
