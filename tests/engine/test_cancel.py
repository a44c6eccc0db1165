"""Every entry point can be stopped from another thread, and resumes afterwards."""

from concurrent.futures import CancelledError
from dataclasses import fields
from inspect import signature
from threading import Event

import numpy as np
import pytest

import planescan as ps
from planescan.execution import Execution
from planescan.models import logistic
from planescan.stores.store import StoreSink

HOW = {"backend": "cpu", "progress": False}
RATES = {"r": np.linspace(2.5, 3.9, 8)}


@pytest.fixture
def after_a_tile(monkeypatch):
    """An event that is set when a tile is stored, with the list of the tiles that have been."""
    cancel, written, write = Event(), [], StoreSink.write

    def write_and_cancel(sink, tile, *others):
        write(sink, tile, *others)
        written.append(tile)
        cancel.set()

    monkeypatch.setattr(StoreSink, "write", write_and_cancel)
    return cancel, written


@pytest.mark.parametrize(
    ("entry", "axes", "options"),
    [
        (ps.scan, RATES, {}),
        (ps.basins, {"x": np.linspace(0.1, 0.9, 8)}, {"params": {"r": 3.2}}),
        (ps.multistability, {"r": np.linspace(2.5, 3.4, 8)}, {"starts": {"x": (0, 1)}}),
        (ps.stability_scan, RATES, {"guess": 0.6}),
    ],
    ids=["scan", "basins", "multistability", "stability_scan"],
)
def test_a_cancelled_call_keeps_its_tile_and_resumes(tmp_path, after_a_tile, entry, axes, options):
    cancel, written = after_a_tile
    options = options | HOW | {"store": tmp_path / "s.zarr", "tile": 2}
    with pytest.raises(CancelledError):
        entry(logistic, axes, cancel=cancel, **options)
    assert ps.open(options["store"]).attrs["cells_missing"] == 6
    assert entry(logistic, axes, **options).attrs["cells_missing"] == 0
    assert written == [0, 1, 2, 3]


def test_a_cancelled_refinement_resumes(tmp_path, after_a_tile):
    cancel, written = after_a_tile
    # So near to the flip at 3, the orbits do not settle in the first scan.
    axes, store = {"r": 3 - 1e-5 * np.arange(1, 5)}, tmp_path / "s.zarr"
    first = ps.scan(logistic, axes, transient=10, steps=20, store=store, tile=2, **HOW)
    assert first.attrs["cells_unresolved"] == 4
    cancel.clear()
    written.clear()
    with pytest.raises(CancelledError):
        ps.refine(store, cancel=cancel, **HOW)
    assert (written, ps.open(store).attrs["effort"]) == ([0], 1)
    assert ps.refine(store, **HOW).attrs["effort"] == 10
    assert written == [0, 1]


@pytest.mark.parametrize("name", ["scan", "refine", "basins", "multistability", "stability_scan"])
def test_every_entry_point_takes_the_options_of_execution_with_their_defaults(name):
    expected = {field.name: field.default for field in fields(Execution)}
    if name == "refine":  # a result has its tiles already, and is never replaced
        del expected["tile"], expected["overwrite"]
    taken = signature(getattr(ps, name)).parameters
    assert {option: taken[option].default for option in expected} == expected
