"""A scan that runs beside other threads: they can cancel it, and it keeps its warnings."""

from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event

import pytest

import planescan as ps
from scans import henon_plane, scan


class Soon(Event):
    """It is set once a scan has waited on it for a while."""

    asked = 0

    def is_set(self):
        self.asked += 1
        return self.asked > 5


@pytest.mark.parametrize("progress", [False, True])
def test_cancel_ends_a_scan_of_hours(tmp_path, progress):
    with pytest.raises(CancelledError):
        ps.scan(
            ps.models.henon,
            henon_plane(4, 4),
            steps=10**12,
            store=tmp_path / "s.zarr",
            progress=progress,
            cancel=Soon(),
        )
    assert ps.open(tmp_path / "s.zarr").attrs["cells_missing"] == 16


def test_cancel_ends_the_search_for_attractors():
    with pytest.raises(CancelledError):
        ps.basins(ps.models.henon, {"x": [0, 0.1]}, transient=10**12, progress=False, cancel=Soon())


def test_warnings_are_collected_in_their_own_thread_only():
    def misread():
        scan(ps.models.henon, {"a": (1, 2, 100)})

    with ps.PlanescanWarning.collected() as messages, ThreadPoolExecutor(1) as pool:
        misread()
        with pytest.warns(ps.PlanescanWarning):
            pool.submit(misread).result()
    assert ["three values" in message for message in messages] == [True]
    with pytest.warns(ps.PlanescanWarning):
        misread()
