"""Published basins, hard cases, and labels that must not depend on how the work is cut up.

The reference fractions come from 4,000 to 8,000 random starts, and are good to 0.03.
"""

import math

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import planescan as ps
from planescan.attractors import mapping
from planescan.models import henon, logistic, rm_euler, rm_exponential, two_patch
from planescan.orbits import Engine
from planescan.stores.store import StoreSink
from scans import RICH, assert_same_results, words

ESCAPED, UNSTABLE, UNRESOLVED = -2, -3, -4
CUBIC = ps.Map(lambda x: x + 0.1 * (x - x**3), "x")


def basins(system, axes, **options):
    return ps.basins(system, axes, **{"progress": False, "backend": "cpu"} | options)


def centres(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def kinds(result):
    pairs = zip(
        result["attractor_period"].values.tolist(), words(result["attractor_regime"]), strict=True
    )
    return [period or regime for period, regime in pairs]


EULER_STARTS = {"x": centres(0, 14, 90), "y": centres(0, 40, 90)}
RICH_STARTS = {"x": centres(0.1, 20, 90), "y": centres(20, 30, 90)}


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("system", "params", "fractions", "escaped"),
    [
        (rm_euler, {"K": 10.1655}, {53: 0.27, 106: 0.34}, 0.39),
        (rm_euler, {"K": 10.1711}, {54: 0.46, "chaotic": 0.14}, 0.39),
        (rm_exponential, RICH | {"K": 38.186}, {20: 0.28, 41: 0.72}, 0),
        (rm_exponential, RICH | {"K": 40.039}, {43: 0.24, 66: 0.17, 231: 0.60}, 0),
        (
            rm_exponential,
            RICH | {"K": 40.02},
            {44: 0.03, 132: 0.14, "quasiperiodic": 0.16, "chaotic": 0.67},
            0,
        ),
    ],
)
def test_published_basins(system, params, fractions, escaped):
    result = basins(system, EULER_STARTS if system is rm_euler else RICH_STARTS, params=params)
    assert kinds(result) == list(fractions)
    np.testing.assert_allclose(result["attractor_fraction"], list(fractions.values()), atol=0.03)
    assert float((result["basin"] == ESCAPED).mean()) == pytest.approx(escaped, abs=0.03)
    assert result.attrs["cells_unresolved"] == 0
    if len(fractions) == 4:
        np.testing.assert_allclose(
            result["attractor_mle"], [-0.01453, -0.00398, 0, 0.0101], atol=1e-4
        )
        np.testing.assert_allclose(result["attractor_spectrum"][3], [0.01008, -0.03277], atol=5e-4)
        np.testing.assert_allclose(result["attractor_average"][2], [8.589, 128.7061], atol=1e-3)


@pytest.mark.parametrize(
    ("d1", "d2", "expected"),
    [
        (0.32, 0.564, [1, 2]),
        (0.34, 0.564, [2, "quasiperiodic"]),
        (0.611, 0.47, [27, 27, "chaotic"]),
    ],
)
@pytest.mark.exhaustive
def test_published_basins_in_three_dimensions(d1, d2, expected):
    axes = {"x": centres(0, 1, 12), "u": centres(3, 7, 12), "y": centres(0, 1, 12)}
    result = basins(two_patch, axes, params={"d1": d1, "d2": d2})
    assert kinds(result) == expected
    if expected[0] == 27:  # the cycle is not symmetric, so it has a twin with the patches swapped
        one, twin, _ = result["attractor_average"].values
        np.testing.assert_allclose(np.roll(one, 2), twin, atol=1e-6)
        np.testing.assert_allclose(one, [0.5714, 5.257, 0.5736, 5.2577], atol=1e-4)


@pytest.mark.exhaustive
def test_labels_agree_with_the_period_of_each_start():
    result = basins(rm_euler, EULER_STARTS)
    period = ps.scan(rm_euler, EULER_STARTS, measure="period", progress=False)["period"].values
    np.testing.assert_array_equal(np.array([53, 106, 0, 0])[result["basin"].values], period)


@pytest.mark.exhaustive
def test_one_cycle_in_two_phases():
    result = basins(logistic, {"x": [0.3, 0.5, 0.8]}, params={"r": 3.2})
    assert (kinds(result), result["basin"].values.tolist()) == ([2], [0, 0, 0])
    points = result["attractor_points"].values.ravel()
    exact = (4.2 + np.array([-1, 1]) * math.sqrt(0.2 * 4.2)) / 6.4
    np.testing.assert_allclose(np.sort(points[np.isfinite(points)]), exact)


@pytest.mark.parametrize(
    "options",
    [{}, pytest.param({"backend": "xla"}, marks=pytest.mark.exhaustive), {"dtype": "float32"}],
    ids=str,
)
def test_two_attractors_of_one_period(options):
    result = basins(CUBIC, {"x": np.linspace(-2, 2, 9)}, **options)
    assert result["basin"].values.tolist() == [0] * 4 + [UNSTABLE] + [1] * 4
    np.testing.assert_allclose(result["attractor_average"].values.ravel(), [-1, 1], atol=1e-4)


def test_attractor_outside_the_window():
    result = basins(CUBIC, {"x": np.linspace(0.01, 0.05, 5)})
    assert result["attractor_average"].values.ravel() == pytest.approx([1])
    assert (result["basin"] == 0).all()


@pytest.mark.parametrize("stored", [False, True])
def test_nothing_survives(stored, tmp_path):
    store = tmp_path / "empty.zarr" if stored else None
    result = basins(logistic, {"x": [0.3, 0.5]}, params={"r": 4.5}, store=store)
    assert (result.sizes["attractor"], result["basin"].values.tolist()) == (0, [ESCAPED] * 2)
    legend = ps.plot.basins(result, ax=Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.texts] == ["escaped"]


@pytest.mark.exhaustive
def test_attractors_on_a_periodic_seam():
    def wells(state):
        return state[0] - 1.9 / (2 * math.tau) * jnp.sin(2 * math.tau * state[0]), state[
            1
        ] + 0.381966011

    system = ps.Map(wells, ("x", "y"), periodic={"x": 1, "y": 1})
    result = basins(system, {"x": [0.1, 0.4, 0.6, 0.9, -0.1], "y": [0, 0.7]})
    assert kinds(result) == ["quasiperiodic"] * 2
    labels = result["basin"].values
    assert (labels == np.where([0, 1, 1, 0, 0], 1 - labels[0, 0], labels[0, 0])[:, None]).all()


def test_two_chaotic_attractors_are_told_apart():
    odd = ps.Map(lambda x: 2.5 * x * (1 - x * x), "x")
    result = basins(odd, {"x": centres(-1, 1, 50)})
    assert kinds(result) == ["chaotic"] * 2
    assert result["basin"].values.tolist() == [0] * 25 + [1] * 25


def test_a_long_chaotic_transient_is_no_attractor():
    # Just past r = 4 an orbit is chaotic for some 100,000 steps before it escapes.
    result = basins(logistic, {"x": centres(0, 1, 40)}, params={"r": 4 + 4e-9}, max_steps=100_000)
    assert result.sizes["attractor"] == 0
    assert set(result["basin"].values) == {ESCAPED, UNRESOLVED}


@pytest.mark.exhaustive
def test_a_start_stops_on_a_known_attractor(monkeypatch):
    """A walk of 1,500 steps leaves nothing for the engine."""
    runs, run = [], Engine.run

    def spy(engine, table, cells, *others, **options):
        runs.append(cells)
        run(engine, table, cells, *others, **options)

    monkeypatch.setattr(Engine, "run", spy)
    result = basins(henon, {"x": np.linspace(-0.1, 0.1, 8000)}, threads=1, transient=1500)
    assert (result["basin"] == 0).all()
    assert 0 < max(runs) <= 4096  # the search for attractors


def test_a_basin_that_the_first_sample_misses_is_found_whatever_the_tiles(monkeypatch, tmp_path):
    monkeypatch.setattr(mapping, "_SAMPLES", (3, 2, 2, 2))
    axes = {"x": np.linspace(-0.03, 2, 200)}
    result = basins(CUBIC, axes)
    assert result["basin"].values.tolist() == [1] * 3 + [0] * 197
    assert_same_results(basins(CUBIC, axes, tile=7, store=tmp_path / "late.zarr"), result)


def test_labels_survive_tiles_threads_and_a_resume(tmp_path, monkeypatch):
    axes, path = {"x": centres(0, 14, 30), "y": centres(0, 40, 30)}, tmp_path / "basins.zarr"
    expected = basins(rm_euler, axes, params={"K": 10.1711})
    write = StoreSink.write

    def write_and_stop(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(StoreSink, "write", write_and_stop)
        with pytest.raises(KeyboardInterrupt):
            basins(rm_euler, axes, params={"K": 10.1711}, store=path, tile=100, threads=3)
    assert (ps.open(path)["basin"] == -1).sum() == ps.open(path).attrs["cells_missing"] > 0
    monkeypatch.setattr(mapping.Discovery, "extend", lambda *_: pytest.fail("searched again"))
    for _ in range(2):
        assert_same_results(basins(rm_euler, axes, params={"K": 10.1711}, store=path), expected)
    assert_same_results(xr.open_zarr(path)[list(expected)], expected)
    with pytest.raises(ps.PlanescanError, match="different scan"):
        ps.scan(rm_euler, axes, params={"K": 10.1711}, store=path)


@pytest.mark.exhaustive
def test_a_flow_with_a_rest_point_inside_two_cycles():
    def rings(state):
        x, y = state
        square = x * x + y * y
        growth = -0.02 * (square - 0.25) * (square - 1) * (square - 2.25) * (square - 4)
        return growth * x - y, growth * y + x

    result = basins(
        ps.Flow(rings, ("x", "y"), dt=0.02), {"x": [0.3, 0.7, 1.3, 1.7, 2.1]}, initial=(0, 0)
    )
    assert kinds(result) == ["rest_point", 1, 1]
    radii = np.nanmean(np.linalg.norm(result["attractor_points"], axis=-1), axis=1)
    np.testing.assert_allclose(radii[result["basin"].values], [0, 1, 1, 2, 2], atol=1e-5)


def test_a_parameter_axis_is_refused():
    with pytest.raises(ps.PlanescanError, match="multistability"):
        basins(henon, {"a": [1, 1.4]})
