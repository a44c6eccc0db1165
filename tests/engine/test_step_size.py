"""A step that is chosen, and one that changes without new kernels."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from click.testing import CliRunner

import planescan as ps
from planescan.cli import main
from planescan.grids import Grid, settle_step_size, step_size
from planescan.models import lorenz, rossler
from planescan.wavefront import kernel_cache
from scans import assert_same_results, regimes, scan


def chosen(flow, axes=None, **params):
    grid = Grid(flow.with_dt("auto"), axes, None, params, "float64")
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
    decay = ps.Flow(lambda x, k=1.0, c=0.0: c * x * x - k * x, "x", initial=1)
    assert 0.05 < 1e3 * chosen(decay, {"k": np.geomspace(1, 1e3, 500)}) < 0.3
    assert chosen(decay, {"c": [0, 2]}) > 0.01
    at_rest = ps.Flow(decay.equations, "x", initial=0)
    assert 0.05 < 1e3 * chosen(at_rest, k=1e3) < 0.3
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


FORCED = ps.Flow(lambda x, t, omega=1.0: jnp.cos(omega * t) - x, "x", dt=0.05, initial=0)
STROBED = FORCED.stroboscopic(lambda omega: 2 * np.pi / omega)


@pytest.mark.parametrize("system", [rossler, pytest.param(STROBED, marks=pytest.mark.exhaustive)])
def test_a_new_step_compiles_nothing(system, monkeypatch):
    options = {"measure": ["mle", "period", "regime"], "transient": 2000, "steps": 2000}
    coarse = scan(system.with_dt(0.02), **options)
    monkeypatch.setattr(kernel_cache, "_loaded_or_compiled", None)
    fine = scan(system.with_dt(0.005), **options)
    assert fine["integration_error"] < coarse["integration_error"] / 4


@pytest.mark.exhaustive
def test_the_steps_in_a_period_are_chosen_for_the_slowest_forcing():
    omega = np.array([0.05, 1, 20])
    result = scan(STROBED.with_dt("auto"), {"omega": omega}, transient=2000, steps=2000)
    np.testing.assert_allclose(result["mle"], -2 * np.pi / omega, rtol=1e-3)
    assert result.attrs["steps_per_period"] > 2 * np.pi / 0.05


def uptake(x, k):
    """It rests in a layer of width 0.001, beyond which it would fall for ever."""
    return 1e-3 - k * x / (1e-3 + x)


@pytest.mark.exhaustive
def test_an_orbit_that_is_thrown_out_of_its_domain_in_the_transient_is_too_coarse():
    flow, axes = ps.Flow(uptake, "x", dt=0.01, initial=1), {"k": [0.1, 0.5, 1, 3]}
    with pytest.warns(ps.PlanescanWarning, match="too coarse in 3 of 4"):
        assert regimes(scan(flow, axes)) == ["rest_point"] + ["too_coarse"] * 3
    resolved = scan(flow.with_dt("auto"), axes, transient=400_000)
    assert regimes(resolved) == ["rest_point"] * 4


@pytest.mark.exhaustive
def test_a_wild_step_between_samples_is_seen_and_a_sudden_onset_is_not_one():
    def passing(s, k):
        clock, x = s  # x is stiff for a moment, and then stays where it has been thrown
        return 1 - clock, -k * jnp.exp(-(((clock - 0.5) / 0.01) ** 2)) * (x - 1) - 0.1 * (x - 2)

    with pytest.warns(ps.PlanescanWarning, match="too coarse in 1 of 2"):
        result = scan(ps.Flow(passing, ("c", "x"), dt=0.01, initial=(0, 2)), {"k": [10, 2000]})
    assert regimes(result)[1] == "too_coarse"
    onset = ps.Flow(lambda s, k: (1 - s[0], jnp.maximum(s[0] - k, 0) - s[1]), ("c", "x"), dt=0.01)
    result = scan(onset, {"k": np.linspace(0.1, 0.9, 200)}, initial=(0, 0))
    assert set(regimes(result)) == {"rest_point"}


@pytest.mark.exhaustive
def test_a_time_that_is_not_used_makes_no_forcing():
    rate = jax.jit(lambda state, t, k: -k * state)
    flow = ps.Flow(lambda state, t, k=2.0: rate(state, t, k), "x", dt=0.01, initial=1)
    assert flow.parameters == ("k",)
    assert float(scan(flow)["mle"]) == pytest.approx(-2)
    for forced in (FORCED, FORCED.discretised("euler"), FORCED.poincare(lambda s: s[0])):
        with pytest.raises(ps.PlanescanError, match="depends on the time t"):
            scan(forced)


@pytest.mark.parametrize("state", [("x", "v"), ("x", "y")])
def test_the_order_of_scipy_is_named(state):
    with pytest.raises(ps.PlanescanError, match=r"SciPy's order f\(t, y\).*write f\(y, "):
        scan(ps.Flow(lambda t, y, mu=1.0: (y[1], -mu * y[0]), state), initial=(1, 0))


def test_the_command_line_takes_a_step_or_has_it_chosen(tmp_path):
    for dt, recorded in (("1/50", 0.02), ("auto", chosen(rossler))):
        path = str(tmp_path / f"{recorded}.zarr")
        finished = CliRunner().invoke(main, ["scan", "rossler", "--dt", dt, "-o", path])
        assert finished.exit_code == 0, finished.output
        assert ps.open(path).attrs["dt"] == recorded
