"""Maps that take the step number."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from internals import counters, grid_of
from scans import regimes, scan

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


@pytest.mark.parametrize("how", [{}, {"steps": "auto", "dtype": "mixed"}], ids=str)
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
    assert counters(grid_of(system)) == (1,)  # no warning
