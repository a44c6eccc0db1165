"""Hard cases, and labels that must not depend on how the work is cut up."""

import math

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import planescan as ps
from internals import record_engine_runs
from labels import ESCAPED, UNRESOLVED, UNSTABLE, centres, kinds
from planescan.attractors import mapping
from planescan.models import henon, logistic
from planescan.stores.store import StoreSink
from scans import assert_same_results, basins
from systems import CURVE


def test_one_cycle_in_two_phases():
    result = basins(logistic, {"x": [0.3, 0.5, 0.8]}, params={"r": 3.2})
    assert (kinds(result), result["basin"].values.tolist()) == ([2], [0, 0, 0])
    points = result["attractor_points"].values.ravel()
    exact = (4.2 + np.array([-1, 1]) * math.sqrt(0.2 * 4.2)) / 6.4
    np.testing.assert_allclose(np.sort(points[np.isfinite(points)]), exact)


def test_two_attractors_of_one_period(backend):
    result = basins(CURVE, {"x": np.linspace(-2, 2, 9)}, backend=backend)
    assert result["basin"].values.tolist() == [0] * 4 + [UNSTABLE] + [1] * 4
    np.testing.assert_allclose(result["attractor_average"].values.ravel(), [-1, 1], atol=1e-4)


def test_attractor_outside_the_window():
    result = basins(CURVE, {"x": np.linspace(0.01, 0.05, 5)})
    assert result["attractor_average"].values.ravel() == pytest.approx([1])
    assert (result["basin"] == 0).all()


@pytest.mark.parametrize("stored", [False, True])
def test_nothing_survives(stored, tmp_path):
    store = tmp_path / "empty.zarr" if stored else None
    result = basins(logistic, {"x": [0.3, 0.5]}, params={"r": 4.5}, store=store)
    assert (result.sizes["attractor"], result["basin"].values.tolist()) == (0, [ESCAPED] * 2)
    legend = ps.plot.basins(result, ax=Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.texts] == ["escaped"]


def test_two_chaotic_attractors_are_told_apart():
    result = basins(CURVE, {"x": centres(-1, 1, 50)}, params={"gain": 2.5, "cube": -1})
    assert kinds(result) == ["chaotic"] * 2
    assert result["basin"].values.tolist() == [0] * 25 + [1] * 25


def test_a_long_chaotic_transient_is_no_attractor():
    # Just past r = 4 an orbit is chaotic for some 100,000 steps before it escapes.
    result = basins(logistic, {"x": centres(0, 1, 40)}, params={"r": 4 + 4e-9}, max_steps=100_000)
    assert result.sizes["attractor"] == 0
    assert set(result["basin"].values) == {ESCAPED, UNRESOLVED}


def test_a_start_stops_on_a_known_attractor(monkeypatch):
    """A walk of 1,500 steps leaves nothing for the engine."""
    runs = record_engine_runs(monkeypatch)
    result = basins(henon, {"x": np.linspace(-0.1, 0.1, 8000)}, threads=1, transient=1500)
    assert (result["basin"] == 0).all()
    assert 0 < max(runs) <= 4096  # the search for attractors


def test_a_basin_that_the_first_sample_misses_is_found_whatever_the_tiles(monkeypatch, tmp_path):
    monkeypatch.setattr(mapping, "_SAMPLES", (3, 2, 2, 2))
    axes = {"x": np.linspace(-0.03, 2, 200)}
    result = basins(CURVE, axes)
    assert result["basin"].values.tolist() == [1] * 3 + [0] * 197
    assert_same_results(basins(CURVE, axes, tile=7, store=tmp_path / "late.zarr"), result)


def test_labels_survive_tiles_threads_and_a_resume(tmp_path, monkeypatch):
    axes, path = {"x": centres(-2, 2, 30), "y": centres(-1, 1, 30)}, tmp_path / "basins.zarr"
    expected = basins(henon, axes, params={"a": 1.07})
    assert kinds(expected) == [6, "chaotic"]
    write = StoreSink.write

    def write_and_stop(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(StoreSink, "write", write_and_stop)
        with pytest.raises(KeyboardInterrupt):
            basins(henon, axes, params={"a": 1.07}, store=path, tile=100, threads=3)
    assert (ps.open(path)["basin"] == -1).sum() == ps.open(path).attrs["cells_missing"] > 0
    monkeypatch.setattr(mapping.Discovery, "extend", lambda *_: pytest.fail("searched again"))
    for _ in range(2):
        assert_same_results(basins(henon, axes, params={"a": 1.07}, store=path), expected)
    assert_same_results(xr.open_zarr(path)[list(expected)], expected)
    with pytest.raises(ps.PlanescanError, match="different scan"):
        ps.scan(henon, axes, params={"a": 1.07}, store=path)


def test_a_parameter_axis_is_refused():
    with pytest.raises(ps.PlanescanError, match="multistability"):
        basins(henon, {"a": [1, 1.4]})
