"""Found a store, or take up one that holds the same scan."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import PurePath
from typing import Any

import numpy as np

from ..errors import PlanescanError, warn
from ..grids import Grid, Tiling
from ..orbits import Output
from .contents import Contents, Damaged
from .damage import mend, survey
from .export import WRITERS
from .identity import differences
from .location import Location
from .metadata import DOCUMENT, FORMAT, FORMAT_VERSION, LEDGER, Root, read_root
from .provenance import warn_of_other_method
from .sink import ENTRY_LENGTH, coordinates
from .store import StoreSink

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")
_OTHER_FILES = (".txt", ".dat", ".tsv", ".xlsx", ".npy", ".h5", ".hdf5", ".json", ".zip")


@contextmanager
def claim(
    location: Location,
    grid: Grid,
    outputs: Sequence[Output],
    tiling: Tiling,
    attrs: Mapping[str, Any],
    overwrite: bool = False,
) -> Iterator[StoreSink]:
    """A store that is taken up keeps its own tiling, and loses what is damaged in it."""
    root = read_root(location, checked=False) if overwrite else _matching(location, grid, attrs)
    found = None
    if root is None:
        _warn_if_named_like_a_file(location)
    elif not overwrite:
        warn_of_other_method(root.attrs, location.name)
    if root is not None and root.members and not overwrite:
        sink = StoreSink(location, root)
        if not (root.attrs["cells_missing"] or root.attrs.get("unfinished")):
            found = survey(sink)
            if not found.faults and found.ledger[:, 0].all():
                yield sink  # finished, and perhaps read-only
                return
            if location.is_read_only:
                found.raise_faults(location.name)
    with location.locked():
        if overwrite:
            _clear(location)
        if overwrite or _matching(location, grid, attrs) is None:
            own = {"format": FORMAT, "format_version": FORMAT_VERSION}
            first = Root({**own, "tile": json.dumps(tiling.tile), **attrs}, {})
            location.put({DOCUMENT: first.to_bytes()})
        root = _matching(location, grid, attrs)
        if root is None:
            raise PlanescanError(f"{location.name} does not keep what is written. Use another.")
        sink = StoreSink(location, root)
        if not root.members:
            _lay_out(sink, grid, outputs)
            sink.known_ledger = np.zeros(sink.chunks(LEDGER).shape, np.int64)
        elif (found := found or survey(sink)).faults:
            mend(sink, found, coordinates(grid, outputs))
        yield sink


def _warn_if_named_like_a_file(location: Location) -> None:
    name, ending = location.name, PurePath(location.name).suffix.lower()
    if location.folder and ending in (*WRITERS, *_PICTURES, *_OTHER_FILES):
        stem, wanted = name[: -len(ending)], ending if ending in (*WRITERS, *_PICTURES) else ".csv"
        command = "plot {} -o" if ending in _PICTURES else "export {}"
        warn(
            f"{name} will be a Zarr folder, not a {ending} file. Store the scan as {stem}.zarr, "
            f"and then run: planescan {command.format(stem + '.zarr')} {stem}{wanted}"
        )


def _clear(location: Location) -> None:
    """Remove the arrays, the ledger first. Any other file in the folder stays."""
    if root := read_root(location, checked=False):
        for name in dict.fromkeys(["progress", *root.members]):
            location.remove(name)


def _matching(location: Location, grid: Grid, attrs: Mapping[str, Any]) -> Root | None:
    root = read_root(location)
    if root is None:
        return None
    same_axes = bool(root.members) and _adopt_axes(Contents(location, root), grid)
    if found := differences(root.attrs, attrs, same_axes):
        raise PlanescanError(
            f"{location.name} holds a different scan, and is left as it is:\n  "
            + "\n  ".join(found)
            + "\nRepeat its settings to resume it, choose another store, or replace it with "
            "overwrite=True or --overwrite."
        )
    return root


def _adopt_axes(contents: Contents, grid: Grid) -> bool:
    """Take the stored values if they differ only as `np.logspace` does between machines."""
    with suppress(Damaged):
        stored = {name: contents.whole(name) for name in contents.axes}
        if list(stored) == list(grid.axes) and all(
            stored[name].shape == axis.shape and np.allclose(stored[name], axis, rtol=1e-15, atol=0)
            for name, axis in grid.axes.items()
        ):
            grid.axes = stored
            return True
    return False


def _lay_out(sink: StoreSink, grid: Grid, outputs: Sequence[Output]) -> None:
    """Create the arrays. It is safe to repeat, and listing them in the root marks its end."""
    root, tiling, labels = sink.root, sink.tiling, coordinates(grid, outputs)
    for name, values in labels.items():
        root = root.with_array(name, values.dtype, values.shape, dimension_names=[name])
    for output in outputs:
        root = root.with_array(
            output.name,
            output.dtype,
            grid.shape + output.shape,
            tiling.tile + output.shape,
            dimension_names=[*grid.axes, *output.dims],
            fill_value=output.missing,
            attributes={"long_name": output.long_name, **output.attrs},
        )
    shape, dims = (len(tiling), ENTRY_LENGTH), ["tile", "entry"]
    sink.commit(
        root.with_array(LEDGER, "int64", shape, (1, ENTRY_LENGTH), dimension_names=dims), labels
    )
