"""`steps="auto"`: each cell runs for as long as it needs."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.measures import NAMES
from planescan.models import circle, henon, logistic, rm_exponential, rossler
from scans import assert_same_results, harvesting_plane, henon_plane, regimes, scan, wrong_share


def auto(system, axes=None, **options):
    return scan(system, axes, steps="auto", **options)


@pytest.mark.exhaustive
def test_the_harvesting_plane_agrees_with_long_runs():
    """It takes this many cells to tell a share of 0.2% from one of 0.3%."""
    result = auto(rm_exponential, harvesting_plane(144))
    assert wrong_share(result, rm_exponential) <= 0.003
    assert result.attrs["cells_unresolved"] <= 0.003 * 144**2


def test_the_harvesting_plane_takes_fewer_steps():
    measure = ["mle", "period", "regime", "mle_error"]
    result = auto(rm_exponential, harvesting_plane(48), measure=measure)
    assert result.attrs["cells_unresolved"] <= 0.003 * 48**2
    assert result["steps_taken"].mean() < 9000
    assert result.attrs["max_period"] == 4096
    assert result["period"].max() > 256
    chaos = result.where(np.array(regimes(result)) == "chaotic")
    known = chaos["mle_error"] <= np.maximum(0.05 * chaos["mle"], 0.002)
    assert known.sum() >= 0.99 * chaos["mle"].count()


@pytest.mark.exhaustive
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


def test_chaos_is_watched_for_a_late_cycle():
    """Just inside the window of period 3, most starts wander for thousands of steps."""
    leaky = ps.Map(lambda x: jnp.where(abs(x - 0.3) < 4e-5, 0.3, 4 * x * (1 - x)), "x")
    starts = {"x": np.linspace(0.01, 0.49, 200)}
    assert regimes(scan(leaky, starts, transient=256, steps=2048)).count("chaotic") > 150
    result = auto(leaky, starts)
    assert regimes(result).count("periodic") > 140
    assert result["steps_taken"].where(result["period"] == 0).min() >= 30_000


def test_a_slow_spiral_is_not_taken_for_a_torus():
    def spiral(state, rate):
        x, y = state
        return (1 - rate) * (0.28 * x - 1.92 * y), (1 - rate) * (0.48 * x + 0.28 * y)

    system = ps.Map(spiral, ("x", "y"), initial=(1, 0))
    result = auto(system, {"rate": np.array([1e-3, 1e-4, 1e-5, 1e-6])})
    assert regimes(result)[0] == "periodic"
    assert "quasiperiodic" not in regimes(result)


def test_tori_and_tongues_of_the_circle_map():
    result = auto(circle, {"omega": [0.5, (math.sqrt(5) - 1) / 2]}, measure=["regime", "rotation"])
    assert regimes(result) == ["periodic", "quasiperiodic"]
    assert result["steps_taken"].max() < 3000


def test_a_cell_does_not_depend_on_its_neighbours_or_its_other_measures():
    whole = auto(henon, henon_plane())
    part = {name: values[3::5] for name, values in henon_plane().items()}
    assert_same_results(auto(henon, part, tile=3), whole.sel(part))
    more = auto(henon, part, measure=["mle", "period", "regime", "average"])
    assert_same_results(more[list(whole.data_vars)], whole.sel(part))


@pytest.mark.parametrize("most", [1, 5, 700, 2561, 9999])
def test_no_cell_takes_more_than_max_steps(most):
    taken = auto(henon, henon_plane(), max_steps=most)["steps_taken"]
    assert most / 2 <= taken.max() <= most


def test_a_transient_that_is_given_is_kept():
    result = auto(henon, transient=200_000)
    assert 200_000 < result["steps_taken"] <= result.attrs["max_steps"] == 340_000
    assert regimes(result) == "chaotic"


def test_max_period_that_is_given_is_kept():
    assert ps.Period().max_period == 256
    assert auto(henon, measure=ps.Period(max_period=256)).attrs["max_period"] == 256
    assert auto(henon, measure=ps.Period()).attrs["max_period"] == 4096


@pytest.mark.exhaustive
def test_a_flow_keeps_its_own_pace():
    """Its published cycles have 1, 2, 4, 3 and 6 maxima."""
    axis = {"c": [4, 6, 8.5, 12, 12.6, 18]}
    usual, finer = (auto(flow, axis) for flow in (rossler, rossler.with_dt(0.01)))
    for result in (usual, finer):
        assert result["period"].values.tolist() == [1, 2, 4, 3, 6, 0]
        assert regimes(result)[-1] == "chaotic"
    assert 3 < finer["steps_taken"][-1] / usual["steps_taken"][-1] < 5


@pytest.mark.exhaustive
def test_cycles_that_newtons_method_misses_are_found():
    """Each needs a second probe, or a lap of twice the length. A long run shows contraction."""
    a, c = np.linspace(0.05, 0.2, 48), np.linspace(3, 12, 48)
    blind = {"measure": [ps.Period(max_period=1), "spectrum"], "steps": 4_000_000}
    for params in ({"a": a[44], "c": c[39]}, {"a": a[19], "c": c[42]}):
        assert scan(rossler, params=params, **blind)["spectrum"][1] < -5e-5
        assert regimes(auto(rossler, params=params)) == "periodic"


@pytest.mark.exhaustive
def test_a_late_escape_of_a_flow_is_checked_to_its_end():
    """x creeps through a bottleneck for about 300,000 steps, and then blows up."""
    flow = ps.Flow(lambda x: 1e-6 + x * x, "x", dt=0.01, initial=-0.5)
    result = auto(flow)
    assert regimes(result) == "escaped"
    assert result["steps_taken"] == pytest.approx(math.pi / 1e-3 / 0.01, rel=0.01)


def test_following():
    axis = {"a": np.linspace(1.0, 1.1, 11)}
    followed, fixed = (scan(henon, axis, follow="a", steps=steps) for steps in ("auto", 10_000))
    assert followed["period"].values.tolist() == fixed["period"].values.tolist()


@pytest.mark.exhaustive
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


def test_store_resume_and_refine(tmp_path):
    axis, store = {"r": np.linspace(3.5, 3.6, 300)}, tmp_path / "auto.zarr"
    options = {"max_steps": 600, "tile": 100}
    expected = auto(logistic, axis, **options)
    assert_same_results(auto(logistic, axis, store=store, **options), expected)
    (store / "mle" / "c" / "1").unlink()
    assert_same_results(auto(logistic, axis, store=store, **options), expected)
    with pytest.raises(ps.PlanescanError, match="max_steps: 600 there, 700 here"):
        auto(logistic, axis, store=store, max_steps=700)
    refined = ps.refine(store, progress=False)
    assert refined.attrs["cells_unresolved"] < expected.attrs["cells_unresolved"]
    assert 600 < refined["steps_taken"].max() <= 6000
    assert ps.plot.lyapunov(refined).lines


def test_a_fixed_scan_recommends_it(capsys):
    axis = {"r": np.linspace(3.5, 3.6, 50)}
    scan(logistic, axis, transient=50, steps=50, progress=True)
    assert 'steps="auto"' in capsys.readouterr().err
    auto(logistic, axis, max_steps=100, progress=True)
    assert "higher max_steps" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "states"}, "'states' needs a fixed length"),
        (
            {"measure": ps.Measure("n", start=lambda s: 0, update=lambda n, s: n + 1)},
            "'n' needs a fixed length",
        ),
        ({"measure": ps.Correlation(max_shift=100), "max_steps": 900}, "Raise max_steps"),
        ({"steps": "Auto"}, 'whole number or "auto"'),
        ({"steps": 100, "max_steps": 1000}, 'goes with steps="auto"'),
        ({"max_steps": 0}, "max_steps"),
        ({"max_steps": 10**10}, "max_steps"),
        ({"transient": 500, "max_steps": 500}, "counts the transient"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(henon, **{"steps": "auto"} | options)


def test_basins_have_no_use_for_it():
    with pytest.raises(ps.PlanescanError, match="Only scan takes"):
        ps.basins(henon, {"x": [0, 1]}, steps="auto")
