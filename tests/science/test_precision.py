"""`dtype="mixed"` on systems and measures that need kernels of their own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from internals import COUNTS_OF_STEPS, grid_of, has_a_float32_twin
from planescan.models import henon, logistic, rm_euler, rm_exponential, rossler
from scans import (
    RICH,
    assert_as_in_float64,
    harvesting_plane,
    mixed,
    regimes,
    scan,
    wrong_share,
)
from systems import OSCILLATOR

pytestmark = pytest.mark.usefixtures("_narrow_kernels")

COUNTED = ["mle", "period", "regime", *COUNTS_OF_STEPS]


def test_the_harvesting_plane_takes_few_steps_in_float64():
    result = mixed(rm_exponential, harvesting_plane(64), steps="auto", measure=COUNTED)
    assert wrong_share(result, rm_exponential) <= 0.003
    single, double = result["single_steps"].sum(), result["double_steps"].sum()
    assert single + double >= result["steps_taken"].sum()
    assert 0 < double <= 0.02 * (single + double)
    assert (result["mle"].dtype, result.attrs["dtype"]) == (np.float64, "mixed")


def far_from_zero(x, r=3.83):
    return 1e6 + r * (x - 1e6) * (1 - (x - 1e6))


def faint(x, r=3.9, size=1e-60):
    return r * x * (1 - x / size)


@pytest.mark.parametrize(("step", "start"), [(far_from_zero, 1e6 + 0.3), (faint, 3e-61)])
def test_what_float32_cannot_hold_is_as_in_float64(step, start):
    assert_as_in_float64(ps.Map(step, "x", initial=start))


def test_a_population_may_dip_below_the_range_of_float32():
    options = {
        "params": RICH | {"K": 200},
        "initial": (2.8, 134.13),
        "measure": ["minimum", "regime"],
    }
    result, exact = (scan(rm_exponential, dtype=t, **options) for t in ("mixed", "float64"))
    assert 0 < result["minimum"].sel(variable="x") < 1e-46
    assert regimes(result) == regimes(exact)


def test_chaos_may_leave_the_range_of_float32_in_any_block():
    """Its blocks are longer in float64, and must still end where the leg does."""

    def dying(state, rate):
        x, y = state
        return 3.7 * x * (1 - x), rate * y

    system = ps.Map(dying, ("x", "y"), initial=(0.3, 1))
    lifetimes = np.arange(12_000, 12_256, 32)  # after which y is 1e-24
    result = mixed(system, {"rate": 1e-24 ** (1 / lifetimes)}, measure=COUNTED)
    np.testing.assert_allclose(result["mle"], 0.354, atol=0.02)  # the logistic map's, at 3.7
    np.testing.assert_allclose(result["single_steps"], lifetimes, atol=100)


def test_a_switch_in_the_state_stays_exact():
    def switching(state):
        x, mode = state
        rate = jnp.where(mode == 0.5, 3.9, jnp.where(mode == 1.5, 3.99, 9))
        return rate * x * (1 - x), jnp.where(x > 0.5, 0.5, 1.5)

    system = ps.Map(switching, ("x", "mode"), initial=(0.3, 0.5))
    result = mixed(system, measure=COUNTED)
    assert regimes(result) == "chaotic"
    assert result["double_steps"] < 1000


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["plain", "jit"])
def test_numpy_constants_serve_both_precisions(wrap):
    weights = np.array([0.1, 0.9])
    total = wrap(lambda x: (weights * x).sum())
    system = ps.Map(lambda x, r: r * total(x) * (1 - x), "x", initial=0.3)
    result = mixed(system, {"r": [2.9, 3.9]})
    assert regimes(result) == ["periodic", "chaotic"]
    assert result["mle"][0] == pytest.approx(np.log(0.9), abs=1e-10)


def test_long_sums_keep_their_digits():
    """Hénon's two exponents add up to ln b."""
    spectrum = mixed(henon, measure="spectrum", steps=5_000_000)["spectrum"]
    assert spectrum.sum() == pytest.approx(np.log(0.3), abs=1e-4)


def test_a_flow():
    result = mixed(rossler, {"c": [4, 6, 8.5, 12, 12.6, 18]}, steps="auto", measure=COUNTED)
    assert result["period"].values.tolist() == [1, 2, 4, 3, 6, 0]
    assert result["single_steps"][-1] > result["double_steps"][-1]


def test_basins_are_those_of_float64():
    """4% of these starts wander for so long that float32 would take them to the other cycle."""
    starts = {"x": np.linspace(0.1, 14, 100), "y": np.linspace(0.1, 40, 100)}
    result, exact = (
        ps.basins(rm_euler, starts, dtype=t, progress=False) for t in ("mixed", "float64")
    )
    assert result["attractor_period"].values.tolist() == [53, 106]
    assert (result["basin"] != exact["basin"]).mean() < 0.002


def test_multistability_counts_as_in_float64():
    options = {"starts": {"x": (-1, 1)}, "progress": False}
    result, exact = (
        ps.multistability(henon, {"a": [0.9, 1.07, 1.4]}, dtype=t, **options)["attractors"]
        for t in ("mixed", "float64")
    )
    assert result.values.tolist() == exact.values.tolist() == [1, 2, 1]


GAINS = np.array([1.0, 0.5, 0.25])


def test_entries_integer_axes_and_computed_starts_serve_both_types():
    system = ps.Map(lambda x, k, r: GAINS[k] * r[0] * x * (1 - x), "x", initial=lambda r: 1 / r[0])
    axes, params = {"r[0]": [2.5, 3.9], "k": [0, 1]}, {"r": np.zeros(1)}
    assert has_a_float32_twin(grid_of(system, axes, None, params, "mixed"))
    mle = scan(system, axes, params=params, dtype="mixed")["mle"].values
    np.testing.assert_allclose(mle.ravel()[[0, 1, 3]], np.log([0.5, 0.75, 0.05]), rtol=1e-9)
    assert mle[1, 0] > 0.4  # chaos, whose exponent is near 0.5


def test_thin_chaos_keeps_its_exponent():
    """In plain float32 the logistic map ends on a loop, of a few thousand steps at most."""
    axis, lengths = {"r": np.linspace(3.9, 3.99, 100)}, {"steps": 200_000}
    exact = scan(logistic, axis, **lengths)["mle"]
    assert abs(mixed(logistic, axis, **lengths)["mle"] - exact).quantile(0.9) < 0.004
    assert abs(scan(logistic, axis, dtype="float32", **lengths)["mle"] - exact).quantile(0.9) > 0.01


def test_a_conserved_total_is_not_worn_away():
    def shared(state, loss, r=3.9):
        x, rest = state
        return r * x * (1 - x), (1 - loss) * rest + x - r * x * (1 - x)

    system = ps.Map(shared, ("x", "rest"), initial=(0.3, 0.8))
    result = mixed(system, {"loss": [0, 0.1]}, measure=["average", *COUNTS_OF_STEPS])
    kept, lost = result.isel(loss=0), result.isel(loss=1)
    assert kept["average"].sum() == pytest.approx(1.1, abs=1e-11)
    assert kept["single_steps"] == lost["double_steps"] == 0
    assert min(kept["double_steps"], lost["single_steps"]) >= 20_000


def test_chaos_that_float32_cannot_resolve_is_not_hidden_by_wider_chaos():
    def thin(state, width):
        x, y = state
        u = jnp.clip((y - 1) / width, 0.01, 0.99)
        return 3.6 * x * (1 - x), 1 + width * 3.9 * u * (1 - u)

    system = ps.Map(thin, ("x", "y"), initial=(0.3, 5))
    result = mixed(system, {"width": [1e-7, 1e-6, 1e-5]})  # of at most 100 roundings
    np.testing.assert_allclose(result["mle"], 0.495, atol=0.02)  # the logistic map's, at 3.9


def test_a_damped_spring_is_no_cycle_in_float32_though_its_maxima_converge():
    axes = {"damping": np.geomspace(0.05, 0.2, 100), "x": [0.55, 0.6]}
    result = scan(OSCILLATOR.with_dt(0.1), axes, dtype="float32", transient=500, steps=1000)
    assert set(np.ravel(regimes(result))) <= {"rest_point", "unresolved"}
