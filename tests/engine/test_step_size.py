"""A step that is chosen, and one that changes without new kernels."""

import jax.numpy as jnp
import numpy as np
import pytest
from click.testing import CliRunner

import planescan as ps
from internals import forbid_new_kernels, grid_of
from planescan.cli import main
from planescan.grids import settle_step_size, step_size
from planescan.models import lorenz, rossler
from scans import assert_same_results, scan
from systems import RICCATI, STROBED


def chosen(flow, axes=None, **params):
    grid = grid_of(flow.with_dt("auto"), axes, params=params)
    settle_step_size(grid)
    return grid.parameters.step_size


def test_the_step_follows_the_unit_of_time_and_not_those_of_the_state():
    def rescaled(state, unit=1.0, size=1.0):
        x, y, z = lorenz.equations(state / jnp.array([1, 1, size]))
        return unit * jnp.array([x, y, z * size])

    flow = ps.Flow(rescaled, lorenz.state, initial=lambda size: (1, 1, size))
    steps = [unit * chosen(flow, unit=unit) for unit in (1e-9, 1, 1e12)]
    steps += [chosen(flow, size=size) for size in (1e-5, 1e5)]
    np.testing.assert_allclose(steps, steps[1], rtol=0.2)


def test_the_fastest_cell_sets_the_step_and_one_that_runs_away_does_not():
    assert 0.05 < 1e3 * chosen(RICCATI, {"decay": np.geomspace(1, 1e3, 500)}) < 0.3
    assert chosen(RICCATI, {"square": [0, 2]}, decay=1) > 0.01
    at_rest = ps.Flow(RICCATI.equations, "x", initial=0)
    assert 0.05 < 1e3 * chosen(at_rest, decay=1e3) < 0.3
    assert chosen(rossler, {"a": [0.1, 0.2, 0.6]}) > chosen(rossler, {"a": [0.1, 0.2]}) / 10


def test_a_step_that_is_exact_still_resolves_turns_and_resets():
    fire = ps.Event(lambda v: v[0] - 1, reset=lambda v: 0)
    for options, steps in (({"periodic": {"v": 1}}, 24), ({"events": fire}, 8)):
        dt = chosen(ps.Flow(lambda v: 500, "v", initial=0, **options))
        assert 1 / (500 * dt) == pytest.approx(steps, rel=0.1)


def test_a_chosen_step_is_within_the_tolerance_and_is_kept_by_its_store(tmp_path, monkeypatch):
    flow, axes = rossler.with_dt("auto"), {"c": np.linspace(4, 18, 100)}
    result = scan(flow, axes, store=tmp_path / "auto.zarr")
    assert 1e-7 < result["integration_error"].max() < 1e-4
    assert_same_results(scan(rossler.with_dt(result.attrs["dt"]), axes), result)
    monkeypatch.setattr(step_size, "chosen_step_size", lambda *_: 0.03)  # as on another machine
    assert_same_results(scan(flow, axes, store=tmp_path / "auto.zarr"), result)
    refined = ps.refine(tmp_path / "auto.zarr", flow, factor=2, progress=False)
    assert refined.attrs["dt"] == result.attrs["dt"] != 0.03
    assert scan(flow, {"c": [4]}, store=tmp_path / "auto.zarr", overwrite=True).attrs["dt"] == 0.03


@pytest.mark.parametrize("system", [rossler, STROBED], ids=["flow", "stroboscopic map"])
def test_a_new_step_compiles_nothing(system, monkeypatch):
    options = {"measure": ["mle", "period", "regime"], "transient": 2000, "steps": 2000}
    coarse = scan(system.with_dt(0.02), **options)
    forbid_new_kernels(monkeypatch)
    fine = scan(system.with_dt(0.005), **options)
    assert fine["integration_error"] < coarse["integration_error"] / 4


def test_the_steps_in_a_period_are_chosen_for_the_slowest_forcing():
    omega = np.array([0.05, 1, 20])
    result = scan(STROBED.with_dt("auto"), {"omega": omega}, transient=2000, steps=2000)
    np.testing.assert_allclose(result["mle"], -2 * np.pi / omega, rtol=1e-3)
    assert result.attrs["steps_per_period"] > 2 * np.pi / 0.05


def test_the_command_line_takes_a_step_or_has_it_chosen(tmp_path):
    for dt, recorded in (("1/50", 0.02), ("auto", chosen(rossler))):
        path = str(tmp_path / f"{recorded}.zarr")
        finished = CliRunner().invoke(main, ["scan", "rossler", "--dt", dt, "-o", path])
        assert finished.exit_code == 0, finished.output
        assert ps.open(path).attrs["dt"] == recorded
