"""Large tiles are written by several threads."""

import errno
import threading

import pytest
import xarray as xr

import planescan as ps
from planescan.execution import writing
from planescan.stores import StoreSink
from scans import assert_same_results, henon_plane, scan

OPTIONS = {"transient": 100, "steps": 100, "tile": 20}


@pytest.fixture(autouse=True)
def _three_writers(monkeypatch):
    monkeypatch.setattr(writing, "_BYTES_PER_WRITER", 1)
    monkeypatch.setattr(writing, "usable_cores", lambda: 3)


def scan_into(store):
    return scan(ps.models.henon, henon_plane(23, 17), store=store, **OPTIONS)


def test_tiles_are_written_at_once_and_zarr_reads_them(tmp_path, monkeypatch):
    meeting, write = threading.Barrier(3, timeout=60), StoreSink.write

    def in_company(sink, tile, *others):
        if tile < 3:
            meeting.wait()
        write(sink, tile, *others)

    monkeypatch.setattr(StoreSink, "write", in_company)
    stored, expected = scan_into(tmp_path / "s.zarr"), scan_into(None)
    assert_same_results(stored, expected)
    assert xr.open_zarr(tmp_path / "s.zarr", mask_and_scale=False).equals(expected)


def test_a_failed_write_ends_the_scan_and_its_writers_and_the_scan_resumes(tmp_path, monkeypatch):
    store, write = tmp_path / "s.zarr", StoreSink.write

    def until_full(sink, tile, *others):
        if tile == 4:
            raise OSError(errno.ENOSPC, "full")
        write(sink, tile, *others)

    with monkeypatch.context() as patch:
        patch.setattr(StoreSink, "write", until_full)
        with pytest.raises(OSError, match="full"):
            scan_into(store)
    assert not [thread for thread in threading.enumerate() if "writer" in thread.name]
    assert 23 * 17 / 2 < ps.open(store).attrs["cells_missing"] < 23 * 17
    assert_same_results(scan_into(store), scan_into(None))
