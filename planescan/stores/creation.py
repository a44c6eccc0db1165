"""Found a store, or take up one that holds the same scan."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import zarr
from zarr.errors import ContainsArrayError, ContainsGroupError

from ..errors import PlanescanError
from ..grids import Grid, Tiling
from ..orbits import Output
from .identity import differences
from .location import Location
from .sink import ENTRY_LENGTH, coordinates
from .store import (
    FORMAT,
    FORMAT_VERSION,
    LEDGER,
    StoreSink,
    array_in,
    consolidate,
    is_laid_out,
    our_group,
    put_array,
    saving,
)


@contextmanager
def claim(
    location: Location,
    grid: Grid,
    outputs: Sequence[Output],
    tiling: Tiling,
    attrs: Mapping[str, Any],
) -> Iterator[StoreSink]:
    """A store that is taken up keeps its own tiling."""
    group = _matching_group(location, grid, attrs)
    if (
        group
        and is_laid_out(group)
        and not (group.attrs["cells_missing"] or group.attrs.get("unfinished"))
    ):
        yield StoreSink(location, group)  # finished, and perhaps read-only
        return
    with location.locked():
        with saving(location):
            if _matching_group(location, grid, attrs) is None:
                own = {
                    "format": FORMAT,
                    "format_version": FORMAT_VERSION,
                    "tile": json.dumps(tiling.tile),
                }
                with suppress(ContainsGroupError):
                    zarr.create_group(location.store, zarr_format=3, attributes={**own, **attrs})
            group = _matching_group(location, grid, attrs)
            assert group is not None
            if not is_laid_out(group):
                group = _lay_out(StoreSink(location, group), grid, outputs)
        yield StoreSink(location, group)


def _matching_group(location: Location, grid: Grid, attrs: Mapping[str, Any]) -> zarr.Group | None:
    group = our_group(location)
    if group is None:
        return None
    if found := differences(group.attrs, attrs, is_laid_out(group) and _adopt_axes(group, grid)):
        raise PlanescanError(
            f"{location.name} holds a different scan, and is left as it is:\n  "
            + "\n  ".join(found)
            + "\nRepeat its settings to resume it, or choose another store."
        )
    return group


def _adopt_axes(group: zarr.Group, grid: Grid) -> bool:
    """Take the stored values if they differ only as `np.logspace` does between machines."""
    stored = {
        name: np.asarray(array_in(group, name)[:]) for name in json.loads(str(group.attrs["axes"]))
    }
    close = list(stored) == list(grid.axes) and all(
        stored[name].shape == axis.shape and np.allclose(stored[name], axis, rtol=1e-15, atol=0)
        for name, axis in grid.axes.items()
    )
    if close:
        grid.axes = stored
    return close


def _lay_out(sink: StoreSink, grid: Grid, outputs: Sequence[Output]) -> zarr.Group:
    """Create the arrays. It is safe to repeat, and consolidating the metadata marks its end."""
    store, tiling = sink.location.store, sink.tiling

    def create(name: str, dims: Sequence[str], **options: Any) -> None:
        with suppress(ContainsArrayError):
            zarr.create_array(store, name=name, dimension_names=dims, **options)

    for name, labels in coordinates(grid, outputs).items():
        put_array(store, name, labels, [name])
    for output in outputs:
        create(
            output.name,
            [*grid.axes, *output.dims],
            shape=grid.shape + output.shape,
            chunks=tiling.tile + output.shape,
            dtype=output.dtype,
            fill_value=output.missing,
            attributes={"long_name": output.long_name, **output.attrs},
        )
    zarr.open_group(store, path=LEDGER.partition("/")[0], mode="a")  # a crash may have lost it
    create(
        LEDGER,
        ["tile", "entry"],
        shape=(len(tiling), ENTRY_LENGTH),
        chunks=(1, ENTRY_LENGTH),
        dtype="int64",
        compressors=None,
    )
    return consolidate(store)
