"""Every n-th cell of a large plane, stored beside the tiles so that the whole is quick to show.

It only saves time. A record that is missing, damaged or of another effort is made from its tile.
"""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..grids import Region, Tiling
from ..numerics import Array
from .contents import Contents
from .metadata import Root

OVERVIEW, _ARRAY = "overview", "progress/overview"
_EFFORT = "/effort"  # no variable has a slash in its name
MOST_VALUES_IN_A_CELL = 8  # of a variable that is shown as planes
_FEWEST_ALONG = 1536  # values, so that a screen still has one for each pixel after some zooming
_LEAST_THINNING = 32  # it then adds at most 3% to a store


def plane_of(shape: Sequence[int]) -> list[int]:
    """The places of the two longest axes, in order."""
    return sorted(sorted(range(len(shape)), key=lambda k: -shape[k])[:2])


def overview_steps(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(
        1 << max(0, (side // _FEWEST_ALONG).bit_length() - 1) if k in plane_of(shape) else 1
        for k, side in enumerate(shape)
    )


def with_overview(root: Root, tiling: Tiling) -> Root:
    """A root whose outputs are laid out, with an overview if the grid is large enough for one."""
    steps = overview_steps(tiling.shape)
    if len(steps) < 2 or math.prod(steps) < _LEAST_THINNING:
        return root
    size = _record_type(root, tiling, steps).itemsize
    flat = {"name": "default", "separator": "."}  # a folder for each takes longer than its file
    options = {"dimension_names": ["tile", "byte"], "chunk_key_encoding": flat}
    root = root.with_array(_ARRAY, "uint8", (len(tiling), size), (1, size), **options)
    return root.with_attrs({OVERVIEW: json.dumps(steps)})


def _record_type(root: Root, tiling: Tiling, steps: Sequence[int]) -> np.dtype[Any]:
    """The effort, and then the variables."""
    most = tuple(-(-side // step) for side, step in zip(tiling.tile, steps, strict=True))
    fields: list[Any] = [(_EFFORT, "<i8")]
    for name in json.loads(root.attrs["outputs"]):
        array = root.members[name]
        inner = tuple(array["shape"][len(steps) :])
        if math.prod(inner) <= MOST_VALUES_IN_A_CELL:
            fields.append((name, np.dtype(array["data_type"]).newbyteorder("<"), most + inner))
    return np.dtype(fields)


class Overview:
    """It has the cells whose indices are multiples of the `steps`, also if the store keeps none."""

    def __init__(self, contents: Contents) -> None:
        self._contents, tiling = contents, contents.tiling
        self.is_stored = OVERVIEW in contents.attrs
        recorded = json.loads(contents.attrs.get(OVERVIEW, "[]"))
        self.steps: tuple[int, ...] = tuple(recorded) or overview_steps(tiling.shape)

    def region(self, tile: int) -> Region:
        """Where a tile's cells lie in the overview."""
        sides = zip(self._contents.tiling.region(tile), self.steps, strict=True)
        return tuple(slice(-(-part.start // n), -(-part.stop // n)) for part, n in sides)

    def encoded(self, tile: int, results: Mapping[str, Array], effort: int) -> dict[str, bytes]:
        if not self.is_stored:
            return {}
        record = np.zeros(1, self._type)
        record[_EFFORT] = effort
        for name in results.keys() & set(record.dtype.names or ()):
            record[name][0][self._used(tile)] = self._thinned(tile, results[name])
        row = (slice(tile, tile + 1),)
        return self._contents.chunks(_ARRAY).encoded(record.view(np.uint8)[None], row)

    def read(self, tile: int, effort: int, names: Sequence[str]) -> dict[str, Array]:
        record = self._record(tile) if self.is_stored else None
        if record is not None and record[_EFFORT][0] == effort:
            return {name: record[name][0][self._used(tile)] for name in names}
        tiles = self._contents.tiles
        return {name: self._thinned(tile, next(tiles(name, [tile]))) for name in names}

    @cached_property
    def _type(self) -> np.dtype[Any]:
        return _record_type(self._contents.root, self._contents.tiling, self.steps)

    def _record(self, tile: int) -> Array | None:
        chunks, row = self._contents.chunks(_ARRAY), (slice(tile, tile + 1),)
        (data,) = self._contents.location.get([chunks.key(row)])
        values = None if data is None else chunks.decoded({chunks.key(row): data}, row)
        return None if values is None else values[0].view(self._type)

    def _used(self, tile: int) -> Region:
        return tuple(slice(part.stop - part.start) for part in self.region(tile))

    def _thinned(self, tile: int, values: Array) -> Array:
        sides = zip(self._contents.tiling.region(tile), self.steps, strict=True)
        return values[tuple(slice(-part.start % step, None, step) for part, step in sides)]
