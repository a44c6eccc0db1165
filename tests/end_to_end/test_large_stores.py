"""Stores that would not fit in memory."""

import tracemalloc

import numpy as np
import pytest

import planescan as ps
from figures import colour_at, legend, new_axes
from planescan.execution import runner
from planescan.models import henon, logistic
from planescan.stores import export, export_result
from planescan.stores.store import StoreSink
from scans import henon_plane, scan


def test_csv_is_written_in_flat_memory(tmp_path, monkeypatch):
    path = tmp_path / "result.zarr"
    monkeypatch.setattr(export, "_VALUES_READ", 2**12)
    peaks = []
    for rows in (100, 400):
        options = {"measure": "mle", "steps": 1, "transient": 0, "tile": 2000, "overwrite": True}
        result = scan(henon, henon_plane(rows, 200), store=path, **options)
        tracemalloc.start()
        export_result(result, path.with_suffix(".csv"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_an_unfinished_store_larger_than_memory(tmp_path, monkeypatch):
    def write_and_stop(*arguments, write=StoreSink.write):
        write(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(StoreSink, "write", write_and_stop)
    monkeypatch.setattr(runner, "run_on_threads", _only_first_tile(runner.run_on_threads))
    axes = {"r": np.linspace(2, 2.5, 6000), "x": np.linspace(0.2, 0.8, 20_000)}
    with pytest.raises(KeyboardInterrupt):
        scan(logistic, axes, measure="mle", transient=0, steps=4, store=tmp_path / "s", tile=2**20)
    tracemalloc.start()
    ax = ps.plot.lyapunov(ps.open(tmp_path / "s"), ax=new_axes())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000 * 20_000 * 8 / 3
    assert list(legend(ax)) == ["not computed"]
    np.testing.assert_allclose(colour_at(ax, 2.4, 0.7), legend(ax)["not computed"], atol=0.01)
    assert np.ptp(colour_at(ax, 2.04, 0.215)) < 0.01


def _only_first_tile(run):
    return lambda backends, sink, tiles, *others: run(backends, sink, tiles[:1], *others)
