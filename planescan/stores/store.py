"""Results in a Zarr store. docs/store-format.md describes the format.

The order of writes is what makes a store safe: the settings come first, each tile's entry in the
ledger comes after its chunks, and every write replaces one whole object.
"""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
import zarr

from ..errors import PlanescanError
from ..grids import Tiling
from ..orbits import Array
from .identity import differences
from .location import Location, StoreLike
from .partial import computed_cells
from .sink import Results, tally

FORMAT_VERSION = 1
FORMAT = "planescan"
LEDGER = "progress/tiles"


def open_store(store: StoreLike) -> xr.Dataset:
    """Open stored results. Values are read when they are used, so any size opens at once.

    An unfinished scan opens too. It has a boolean coordinate `computed`, its attribute
    `cells_missing` is not 0, and its missing cells hold NaN or -1.
    """
    return existing_sink(Location(store)).dataset()


def existing_sink(location: Location) -> "StoreSink":
    group = our_group(location)
    if group is None:
        raise PlanescanError(
            f"There is no store at {location.name}. Check the path, or scan first."
        )
    if not is_laid_out(group):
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
        return np.asarray(array_in(self._group, LEDGER)[:])

    def read(self, tile: int) -> Results:
        region = self.tiling.region(tile)
        names = json.loads(self.attrs["outputs"])
        return {name: np.array(array_in(self._group, name)[region]) for name in names}

    def write(self, tile: int, results: Results, entry: Array) -> None:
        self._check_ownership()
        with saving(self.location):
            # The regime goes last: an interrupted refinement redoes the cells that it calls open.
            for name in sorted(results, key=lambda name: name == "regime"):
                array_in(self._group, name)[self.tiling.region(tile)] = results[name]
            ledger = array_in(self._group, LEDGER)
            ledger[tile] = entry[: ledger.shape[1]]  # some stores have no room for the causes

    def update(self, attrs: Mapping[str, Any]) -> None:
        if any(self.attrs.get(key) != value for key, value in attrs.items()):
            self._check_ownership()
            with saving(self.location):
                self._group.attrs.update(attrs)

    def keep(self, name: str, arrays: Mapping[str, Array]) -> None:
        with saving(self.location):
            for key, values in arrays.items():
                put_array(self.location.store, f"progress/{name}/{key}", values)
        self.update(
            {"kept": json.dumps(json.loads(self.attrs.get("kept", "{}")) | {name: list(arrays)})}
        )

    def kept(self, name: str) -> dict[str, Array] | None:
        keys, store = json.loads(self.attrs.get("kept", "{}")).get(name), self.location.store
        if keys is None:
            return None
        return {
            key: np.asarray(zarr.open_array(store, path=f"progress/{name}/{key}")[:])
            for key in keys
        }

    def annex(self, summary: xr.Dataset) -> None:
        self._check_ownership()
        with saving(self.location):
            for name, variable in summary.variables.items():
                dims = list(map(str, variable.dims))
                put_array(self.location.store, str(name), variable.values, dims, variable.attrs)
            self._group = consolidate(self.location.store)
        self.update({"annex": json.dumps(list(summary.data_vars)), "unfinished": 0})

    def dataset(self) -> xr.Dataset:
        store: Any = self.location.store
        dataset: xr.Dataset = xr.open_zarr(store, chunks=None, consolidated=True)
        ledger = self.ledger()
        dataset.attrs.update(tally(self.tiling, ledger, dataset.attrs))
        axes = tuple(json.loads(self.attrs["axes"]))
        ordered = dataset[
            json.loads(self.attrs["outputs"]) + json.loads(self.attrs.get("annex", "[]"))
        ]
        if dataset.attrs["cells_missing"]:
            ordered.coords["computed"] = computed_cells(axes, self.tiling, ledger[:, 0] > 0)
        ordered.encoding["store"] = store
        return ordered

    def _check_ownership(self) -> None:
        """Where there are no locks, two scans can found a store at once. The later one keeps it."""
        group = our_group(self.location)
        if (
            group is None
            or differences(group.attrs, self.attrs, False)
            or group.attrs["tile"] != self.attrs["tile"]
        ):
            raise PlanescanError(
                f"{self.location.name} was removed or replaced during the scan. Use another store."
            )


def our_group(location: Location) -> zarr.Group | None:
    if location.is_vacant():
        return None
    try:
        mode: Any = "r" if location.store.read_only else "r+"
        group = zarr.open_group(location.store, mode=mode, zarr_format=3)
    except (ValueError, TypeError, FileNotFoundError, NotADirectoryError, FileExistsError):
        group = None
    if group is None or group.attrs.get("format") != FORMAT:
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


def is_laid_out(group: zarr.Group) -> bool:
    return group.metadata.consolidated_metadata is not None


def put_array(
    store: Any, name: str, values: Array, dims: Sequence[str] | None = None, attrs: Any = None
) -> None:
    """Write a small array whole, over whatever an interrupted attempt has left."""
    zarr.create_array(
        store,
        name=name,
        shape=values.shape,
        chunks=tuple(max(1, size) for size in values.shape),
        dtype=str if values.dtype.kind == "U" else values.dtype,
        dimension_names=dims,
        attributes=attrs,
        overwrite=True,
    )[:] = values


def consolidate(store: Any) -> zarr.Group:
    with warnings.catch_warnings():
        # Zarr warns that consolidation is an extension, and that it does not know the lock file.
        warnings.simplefilter("ignore", UserWarning)
        return zarr.consolidate_metadata(store)


def array_in(group: zarr.Group, name: str) -> Any:
    return group[name]


@contextmanager
def saving(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot write to {location.name}: {error.strerror or error}. Finished tiles are safe. "
            "Free some space or mend the permissions, and repeat the call to resume.",
        ) from error
