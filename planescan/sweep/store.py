"""Results in a Zarr store. docs/store-format.md describes the format.

The order of writes is what makes a store safe: the settings come first, each tile's entry in the
ledger comes after its chunks, and every write replaces one whole object.
"""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.errors import ContainsArrayError, ContainsGroupError

from ..errors import PlanescanError
from ..measures import Output
from .grid import Array, Grid
from .identity import differences
from .job import Results, coordinates, tally
from .location import Location, StoreLike
from .partial import computed_cells
from .tiles import Tiling

FORMAT_VERSION = 1
_FORMAT = "planescan"
_LEDGER = "progress/tiles"


def open_store(store: StoreLike) -> xr.Dataset:
    """Open stored results. Values are read when they are used, so any size opens at once.

    An unfinished scan opens too. It has a boolean coordinate `computed`, its attribute
    `cells_missing` is not 0, and its missing cells hold NaN or -1.
    """
    return existing_sink(Location(store)).dataset()


def existing_sink(location: Location) -> "StoreSink":
    group = _our_group(location)
    if group is None:
        raise PlanescanError(
            f"There is no store at {location.name}. Check the path, or scan first."
        )
    if not _is_laid_out(group):
        raise PlanescanError(
            f"{location.name} has no results yet. Run its scan again to resume it."
        )
    return StoreSink(location, group)


class StoreSink:
    def __init__(self, location: Location, group: zarr.Group) -> None:
        self.location, self._group = location, group
        shape = tuple(axis["size"] for axis in json.loads(self.attrs["axes"]).values())
        self.tiling = Tiling(shape, tuple(json.loads(self.attrs["tile"])))

    @property
    def attrs(self) -> dict[str, Any]:
        return self._group.attrs.asdict()

    def ledger(self) -> Array:
        return np.asarray(_array(self._group, _LEDGER)[:])

    def read(self, tile: int) -> Results:
        region = self.tiling.region(tile)
        names = json.loads(self.attrs["outputs"])
        return {name: np.array(_array(self._group, name)[region]) for name in names}

    def write(self, tile: int, results: Results, effort: int, unresolved: int) -> None:
        self._check_ownership()
        with _saving(self.location):
            # The regime goes last: an interrupted refinement redoes the cells that it calls open.
            for name in sorted(results, key=lambda name: name == "regime"):
                _array(self._group, name)[self.tiling.region(tile)] = results[name]
            _array(self._group, _LEDGER)[tile] = np.array([effort, unresolved])

    def update(self, attrs: Mapping[str, Any]) -> None:
        if any(self.attrs.get(key) != value for key, value in attrs.items()):
            self._check_ownership()
            with _saving(self.location):
                self._group.attrs.update(attrs)

    def dataset(self) -> xr.Dataset:
        store: Any = self.location.store
        dataset: xr.Dataset = xr.open_zarr(store, chunks=None, consolidated=True)
        ledger = self.ledger()
        dataset.attrs.update(tally(self.tiling, ledger, "cells_unresolved" in dataset.attrs))
        axes = tuple(json.loads(self.attrs["axes"]))
        ordered = dataset[json.loads(self.attrs["outputs"])]
        if dataset.attrs["cells_missing"]:
            ordered.coords["computed"] = computed_cells(axes, self.tiling, ledger[:, 0] > 0)
        ordered.encoding["store"] = store
        return ordered

    def _check_ownership(self) -> None:
        """Where there are no locks, two scans can found a store at once. The later one keeps it."""
        group = _our_group(self.location)
        if (
            group is None
            or differences(group.attrs, self.attrs, False)
            or group.attrs["tile"] != self.attrs["tile"]
        ):
            raise PlanescanError(
                f"{self.location.name} was removed or replaced during the scan. Use another store."
            )


@contextmanager
def claim(
    location: Location,
    grid: Grid,
    outputs: Sequence[Output],
    tiling: Tiling,
    attrs: Mapping[str, Any],
) -> Iterator[StoreSink]:
    """Found a store, or take up one that holds the same scan, in which case its tiling stands."""
    group = _matching_group(location, grid, attrs)
    if group and _is_laid_out(group) and group.attrs["cells_missing"] == 0:
        yield StoreSink(location, group)  # finished, and perhaps read-only
        return
    with location.locked():
        with _saving(location):
            if _matching_group(location, grid, attrs) is None:
                own = {
                    "format": _FORMAT,
                    "format_version": FORMAT_VERSION,
                    "tile": json.dumps(tiling.tile),
                }
                with suppress(ContainsGroupError):
                    zarr.create_group(location.store, zarr_format=3, attributes={**own, **attrs})
            group = _matching_group(location, grid, attrs)
            assert group is not None
            if not _is_laid_out(group):
                group = _lay_out(StoreSink(location, group), grid, outputs)
        yield StoreSink(location, group)


def _our_group(location: Location) -> zarr.Group | None:
    if location.is_vacant():
        return None
    try:
        mode: Any = "r" if location.store.read_only else "r+"
        group = zarr.open_group(location.store, mode=mode, zarr_format=3)
    except (ValueError, TypeError, FileNotFoundError, NotADirectoryError, FileExistsError):
        group = None
    if group is None or group.attrs.get("format") != _FORMAT:
        raise PlanescanError(
            f"{location.name} exists and is not a planescan store, so it is left as it is. "
            "Choose another path."
        )
    if group.attrs["format_version"] != FORMAT_VERSION:
        raise PlanescanError(
            f"{location.name} has format version {group.attrs['format_version']}, and this "
            f"planescan reads version {FORMAT_VERSION}. Upgrade planescan."
        )
    return group


def _matching_group(location: Location, grid: Grid, attrs: Mapping[str, Any]) -> zarr.Group | None:
    group = _our_group(location)
    if group is None:
        return None
    if found := differences(group.attrs, attrs, _is_laid_out(group) and _adopt_axes(group, grid)):
        raise PlanescanError(
            f"{location.name} holds a different scan, and is left as it is:\n  "
            + "\n  ".join(found)
            + "\nRepeat its settings to resume it, or choose another store."
        )
    return group


def _adopt_axes(group: zarr.Group, grid: Grid) -> bool:
    """Take the stored values if they differ only as `np.logspace` does between machines."""
    stored = {
        name: np.asarray(_array(group, name)[:]) for name in json.loads(str(group.attrs["axes"]))
    }
    close = list(stored) == list(grid.axes) and all(
        stored[name].shape == axis.shape and np.allclose(stored[name], axis, rtol=1e-15, atol=0)
        for name, axis in grid.axes.items()
    )
    if close:
        grid.axes = stored
    return close


def _is_laid_out(group: zarr.Group) -> bool:
    return group.metadata.consolidated_metadata is not None


def _lay_out(sink: StoreSink, grid: Grid, outputs: Sequence[Output]) -> zarr.Group:
    """Create the arrays. It is safe to repeat, and consolidating the metadata marks its end."""
    store, tiling = sink.location.store, sink.tiling

    def create(name: str, dims: Sequence[str], **options: Any) -> None:
        with suppress(ContainsArrayError):
            zarr.create_array(store, name=name, dimension_names=dims, **options)

    for name, labels in coordinates(grid, outputs).items():
        kind = str if labels.dtype.kind == "U" else labels.dtype
        create(name, [name], shape=labels.shape, chunks=labels.shape, dtype=kind)
        zarr.open_array(store, path=name)[:] = labels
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
    zarr.open_group(store, path=_LEDGER.partition("/")[0], mode="a")  # a crash may have lost it
    create(
        _LEDGER,
        ["tile", "entry"],
        shape=(len(tiling), 2),
        chunks=(1, 2),
        dtype="int64",
        compressors=None,
    )
    with warnings.catch_warnings():
        # Zarr warns that consolidation is an extension, and that it does not know the lock file.
        warnings.simplefilter("ignore", UserWarning)
        return zarr.consolidate_metadata(store)


def _array(group: zarr.Group, name: str) -> Any:
    return group[name]


@contextmanager
def _saving(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot write to {location.name}: {error.strerror or error}. Finished tiles are safe. "
            "Free some space or mend the permissions, and repeat the call to resume.",
        ) from error
