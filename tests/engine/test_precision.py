"""`dtype="mixed"`: most steps in float32, and no verdict that rests on its rounding."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, logistic, rm_euler, rm_exponential, rossler
from planescan.orbits.precision import STEP_COUNTS
from scans import (
    RICH,
    assert_same_results,
    harvesting_plane,
    henon_plane,
    regimes,
    scan,
    wrong_share,
)

COUNTED = ["mle", "period", "regime", *STEP_COUNTS]


def mixed(system, axes=None, **options):
    return scan(system, axes, dtype="mixed", **options)


@pytest.mark.exhaustive
def test_the_harvesting_plane_takes_few_steps_in_float64():
    result = mixed(rm_exponential, harvesting_plane(64), steps="auto", measure=COUNTED)
    assert wrong_share(result, rm_exponential) <= 0.003
    single, double = (result[count.name].sum() for count in STEP_COUNTS)
    assert single + double >= result["steps_taken"].sum()
    assert 0 < double <= 0.1 * (single + double)
    assert (result["mle"].dtype, result.attrs["dtype"]) == (np.float64, "mixed")


@pytest.mark.parametrize("steps", [10_000, pytest.param("auto", marks=pytest.mark.exhaustive)])
def test_cycles_are_those_of_float64_and_rounding_closes_no_chaos(steps):
    plane = {"a": np.linspace(1.2, 1.4, 40), "b": np.linspace(0.2, 0.3, 40)}
    result, exact = (scan(henon, plane, steps=steps, dtype=t) for t in ("mixed", "float64"))
    assert (result["regime"] != exact["regime"]).mean() <= 0.003
    cycles = ((result["period"] == exact["period"]) & (exact["period"] > 0)).values
    assert cycles.sum() > 100
    # A chaotic transient can end on another cycle of the same period.
    assert np.quantile(abs(result["mle"] - exact["mle"]).values[cycles], 0.97) < 1e-6


@pytest.mark.exhaustive
def test_thin_chaos_keeps_its_exponent():
    """In plain float32 the logistic map ends on a loop, of a few thousand steps at most."""
    axis, lengths = {"r": np.linspace(3.9, 3.99, 100)}, {"steps": 200_000}
    exact = scan(logistic, axis, **lengths)["mle"]
    assert abs(mixed(logistic, axis, **lengths)["mle"] - exact).quantile(0.9) < 0.004
    assert abs(scan(logistic, axis, dtype="float32", **lengths)["mle"] - exact).quantile(0.9) > 0.01


def test_an_axis_finer_than_float32_is_scanned_in_float64():
    axis = {"r": np.linspace(3.5699456, 3.5699466, 200)}
    assert_same_results(mixed(logistic, axis), scan(logistic, axis))


def far_from_zero(x, r=3.83):
    return 1e6 + r * (x - 1e6) * (1 - (x - 1e6))


def faint(x, r=3.9, size=1e-60):
    return r * x * (1 - x / size)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("system", "options"),
    [
        (logistic, {"params": {"r": 4}, "initial": 0.75}),  # on an unstable fixed point
        (logistic, {"params": {"r": 4.001}}),  # an escape
        (logistic, {"params": {"r": 4}, "initial": 0.75, "transient": 1000}),
        (logistic, {"params": {"r": 4}, "initial": 0.25, "steps": "auto"}),  # it lands there
        (ps.Map(far_from_zero, "x", initial=1e6 + 0.3), {}),
        (ps.Map(faint, "x", initial=3e-61), {}),
    ],
)
def test_what_float32_cannot_settle_is_as_in_float64(system, options):
    result, exact = mixed(system, **options), scan(system, **options)
    assert_same_results(result[["period", "regime"]], exact[["period", "regime"]])
    np.testing.assert_allclose(result["mle"], exact["mle"], rtol=1e-14)


@pytest.mark.exhaustive
def test_a_population_may_dip_below_the_range_of_float32():
    options = {
        "params": RICH | {"K": 200},
        "initial": (2.8, 134.13),
        "measure": ["minimum", "regime"],
    }
    result, exact = (scan(rm_exponential, dtype=t, **options) for t in ("mixed", "float64"))
    assert 0 < result["minimum"].sel(variable="x") < 1e-46
    assert regimes(result) == regimes(exact)


@pytest.mark.exhaustive
def test_a_switch_in_the_state_stays_exact():
    def switching(state):
        x, mode = state
        rate = jnp.where(mode == 0.5, 3.9, jnp.where(mode == 1.5, 3.99, 9))
        return rate * x * (1 - x), jnp.where(x > 0.5, 0.5, 1.5)

    system = ps.Map(switching, ("x", "mode"), initial=(0.3, 0.5))
    result = mixed(system, measure=COUNTED)
    assert regimes(result) == "chaotic"
    assert result["double_steps"] < 1000


def test_a_conserved_total_is_not_worn_away():
    def shared(state, r=3.9):
        x, rest = state
        return r * x * (1 - x), rest + x - r * x * (1 - x)

    system = ps.Map(shared, ("x", "rest"), initial=(0.3, 0.8))
    result = mixed(system, measure=["average", *STEP_COUNTS])
    assert result["average"].sum() == pytest.approx(1.1, abs=1e-11)
    assert result["single_steps"] == 0
    assert result["double_steps"] >= 20_000


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["plain", "jit"])
def test_numpy_constants_serve_both_precisions(wrap):
    weights = np.array([0.1, 0.9])
    total = wrap(lambda x: (weights * x).sum())
    system = ps.Map(lambda x, r: r * total(x) * (1 - x), "x", initial=0.3)
    result = mixed(system, {"r": [2.9, 3.9]})
    assert regimes(result) == ["periodic", "chaotic"]
    assert result["mle"][0] == pytest.approx(np.log(0.9), abs=1e-10)


@pytest.mark.exhaustive
def test_long_sums_keep_their_digits():
    """Hénon's two exponents add up to ln b."""
    spectrum = mixed(henon, measure="spectrum", steps=5_000_000)["spectrum"]
    assert spectrum.sum() == pytest.approx(np.log(0.3), abs=1e-4)


@pytest.mark.exhaustive
def test_a_flow():
    result = mixed(rossler, {"c": [4, 6, 8.5, 12, 12.6, 18]}, steps="auto", measure=COUNTED)
    assert result["period"].values.tolist() == [1, 2, 4, 3, 6, 0]
    assert result["single_steps"][-1] > result["double_steps"][-1]


@pytest.mark.exhaustive
def test_xla_agrees():
    results = [mixed(henon, henon_plane(6, 5), steps="auto", backend=b) for b in ("cpu", "xla")]
    assert_same_results(*(result[["period", "regime"]] for result in results))


def test_store(tmp_path):
    store = tmp_path / "mixed.zarr"
    for _ in range(2):
        assert_same_results(mixed(henon, henon_plane(), store=store), mixed(henon, henon_plane()))
    assert ps.refine(store, progress=False).attrs["dtype"] == "mixed"
    with pytest.raises(ps.PlanescanError, match="dtype: mixed there, float64 here"):
        scan(henon, henon_plane(), store=store)


@pytest.mark.exhaustive
def test_basins_are_those_of_float64():
    """4% of these starts wander for so long that float32 would take them to the other cycle."""
    starts = {"x": np.linspace(0.1, 14, 100), "y": np.linspace(0.1, 40, 100)}
    result, exact = (
        ps.basins(rm_euler, starts, dtype=t, progress=False) for t in ("mixed", "float64")
    )
    assert result["attractor_period"].values.tolist() == [53, 106]
    assert (result["basin"] != exact["basin"]).mean() < 0.002


@pytest.mark.exhaustive
def test_multistability_counts_as_in_float64():
    options = {"starts": {"x": (-1, 1)}, "progress": False}
    result, exact = (
        ps.multistability(henon, {"a": [0.9, 1.07, 1.4]}, dtype=t, **options)["attractors"]
        for t in ("mixed", "float64")
    )
    assert result.values.tolist() == exact.values.tolist() == [1, 2, 1]
