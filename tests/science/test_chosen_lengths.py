"""`steps="auto"` against long runs and closed forms."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.measures import NAMES
from planescan.models import logistic, rm_exponential, rossler
from scans import auto, harvesting_plane, regimes, scan, wrong_share
from systems import RICCATI


def test_the_harvesting_plane_agrees_with_long_runs():
    """It takes this many cells to tell a share of 0.2% from one of 0.3%."""
    result = auto(rm_exponential, harvesting_plane(144))
    assert wrong_share(result, rm_exponential) <= 0.003
    assert result.attrs["cells_unresolved"] <= 0.003 * 144**2


def test_exponents_have_the_promised_error():
    """At r = 4 the exponent is ln 2. The tent map's is the entropy of its two branches."""
    assert auto(logistic, params={"r": 4})["mle"] == pytest.approx(math.log(2), abs=0.002)
    tent = ps.Map(lambda x, p: jnp.where(x < p, x / p, (1 - x) / (1 - p)), "x", initial=0.3141)
    p = np.linspace(0.002, 0.2, 400)
    result = auto(tent, {"p": p}, measure=["mle", "mle_error", "average", "std"])
    exact = -p * np.log(p) - (1 - p) * np.log(1 - p)
    assert (abs(result["mle"] - exact) <= np.maximum(0.05 * exact, 0.002)).mean() > 0.9
    assert (abs(result["mle"] - exact) <= result["mle_error"]).mean() > 0.8
    # Its density is uniform. One round of 8,192 steps would be off by 0.009, as a median.
    assert abs(result["average"] - 0.5).median() < 0.007
    assert abs(result["std"] - 12**-0.5).median() < 0.003


def test_a_flow_keeps_its_own_pace():
    """Its published cycles have 1, 2, 4, 3 and 6 maxima."""
    axis = {"c": [4, 6, 8.5, 12, 12.6, 18]}
    usual, finer = (auto(flow, axis) for flow in (rossler, rossler.with_dt(0.01)))
    for result in (usual, finer):
        assert result["period"].values.tolist() == [1, 2, 4, 3, 6, 0]
        assert regimes(result)[-1] == "chaotic"
    assert 3 < finer["steps_taken"][-1] / usual["steps_taken"][-1] < 5


def test_cycles_that_newtons_method_misses_are_found():
    """Each needs a second probe, or a lap of twice the length. A long run shows contraction."""
    a, c = np.linspace(0.05, 0.2, 48), np.linspace(3, 12, 48)
    blind = {"measure": [ps.Period(max_period=1), "spectrum"], "steps": 4_000_000}
    for params in ({"a": a[44], "c": c[39]}, {"a": a[19], "c": c[42]}):
        assert scan(rossler, params=params, **blind)["spectrum"][1] < -5e-5
        assert regimes(auto(rossler, params=params)) == "periodic"


@pytest.mark.parametrize("dtype", ["float64", "mixed"])
def test_every_measure_agrees_with_a_long_run(dtype):
    measure = [
        name for name in NAMES if name not in ("states", "sali", "gali", "mle_error", "rotation")
    ]
    measure.append(ps.Statistic("product", lambda state, q1: q1 * state[0] * state[1]))
    axes = {"e1": np.array([0.0, 4.0, 8.0]), "e2": np.array([2.0, 25.0])}
    result = auto(rm_exponential, axes, measure=measure, dtype=dtype)
    long = scan(rm_exponential, axes, measure=measure, transient=100_000, steps=100_000)
    assert {"chaotic", "quasiperiodic", "periodic"} == set(np.ravel(regimes(long)))
    assert np.isfinite(result["correlation_dimension"]).all()  # on chaos it scatters by 0.2
    for name in set(long.data_vars) - {"correlation_dimension", "correlation_dimension_error"}:
        share = 0.15 if name == "minimum" else 0.03
        np.testing.assert_allclose(result[name], long[name], rtol=share, atol=4e-3, err_msg=name)
    np.testing.assert_allclose(result["spectrum"][..., 0], result["mle"], atol=3e-4)


def test_a_late_escape_of_a_flow_is_checked_to_its_end():
    """x creeps through a bottleneck for about 300,000 steps, and then blows up."""
    result = auto(RICCATI, params={"drift": 1e-6, "square": 1}, initial=-0.5)
    assert regimes(result) == "escaped"
    assert result["steps_taken"] == pytest.approx(math.pi / 1e-3 / 0.01, rel=0.01)
