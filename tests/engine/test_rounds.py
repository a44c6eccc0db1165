"""`steps="auto"`: each cell runs for as long as it needs."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import circle, henon, logistic, rm_exponential
from scans import assert_same_results, auto, harvesting_plane, henon_plane, regimes, scan
from systems import LINEAR


def test_the_harvesting_plane_takes_fewer_steps():
    measure = ["mle", "period", "regime", "mle_error"]
    result = auto(rm_exponential, harvesting_plane(48), measure=measure)
    assert result.attrs["cells_unresolved"] <= 0.003 * 48**2
    assert result["steps_taken"].mean() < 9000
    assert result.attrs["max_period"] == 4096
    assert result["period"].max() > 256
    chaos = result.where(np.array(regimes(result)) == "chaotic")
    known = chaos["mle_error"] <= np.maximum(0.05 * chaos["mle"], 0.002)
    assert known.sum() >= 0.99 * chaos["mle"].count() > 0


def test_chaos_is_watched_for_a_late_cycle():
    """Just inside the window of period 3, most starts wander for thousands of steps."""
    leaky = ps.Map(lambda x: jnp.where(abs(x - 0.3) < 4e-5, 0.3, 4 * x * (1 - x)), "x")
    starts = {"x": np.linspace(0.01, 0.49, 200)}
    assert regimes(scan(leaky, starts, transient=256, steps=2048)).count("chaotic") > 150
    result = auto(leaky, starts)
    assert regimes(result).count("periodic") > 140
    assert result["steps_taken"].where(result["period"] == 0).min() >= 30_000


def test_a_slow_spiral_is_not_taken_for_a_torus():
    turn = {"xx": 0.28, "xy": -1.92, "yx": 0.48, "yy": 0.28}
    gains = 1 - np.array([1e-3, 1e-4, 1e-5, 1e-6])
    result = auto(LINEAR, {"gain": gains}, params=turn, initial=(1, 0))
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


def test_following():
    axis = {"a": np.linspace(1.0, 1.1, 11)}
    followed, fixed = (scan(henon, axis, follow="a", steps=steps) for steps in ("auto", 10_000))
    assert followed["period"].values.tolist() == fixed["period"].values.tolist()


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
