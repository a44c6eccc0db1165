"""A store as a dataset whose values are read, and checked, when they are used."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress, product
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from ..errors import PlanescanError
from ..grids import Tiling
from ..numerics import Array
from .contents import Contents
from .provenance import METHOD_USED, methods_of
from .sink import tally

_Places: TypeAlias = range | Array


def lazy_dataset(contents: Contents) -> xr.Dataset:
    dataset = xr.open_dataset(contents, engine=_Engine)  # type: ignore[arg-type]
    dataset.encoding = {"store": contents.location.store}
    return dataset


def replaced(name: str) -> PlanescanError:
    return PlanescanError(
        f"{name} has been removed, refined or replaced since this result was opened. Open it "
        "again with ps.open. To keep a result beyond that, call its load() first."
    )


class _Engine(xr.backends.BackendEntrypoint):
    """Through it xarray keeps what has been read, and lets it be changed in memory."""

    def open_dataset(self, contents: Any, *, drop_variables: Any = None) -> xr.Dataset:  # type: ignore[override]
        ledger, tiling, variables = contents.ledger(), contents.tiling, {}
        done = ledger[:, 0] > 0
        for name in contents.outputs:
            chunks, read = contents.chunks(name), partial(_checked_tiles, contents, ledger, name)
            values = _ByTile(tiling, done, read, chunks.shape, chunks.dtype, chunks.fill)
            sizes = {"preferred_chunks": dict(zip(chunks.dims, chunks.chunk_shape, strict=True))}
            lazy = indexing.LazilyIndexedArray(values)
            variables[name] = xr.Variable(chunks.dims, lazy, chunks.attrs, sizes)
        for name in json.loads(contents.attrs.get("annex", "[]")):
            variables[name] = _small(contents, name)
        dims = dict.fromkeys(dim for variable in variables.values() for dim in variable.dims)
        coords = {dim: _small(contents, dim) for dim in dims if dim in contents.root.arrays}
        if not done.all():
            read = partial(_all_true, tiling)
            values = _ByTile(tiling, done, read, tiling.shape, done.dtype, False)
            flags = indexing.LazilyIndexedArray(values)
            attrs = {"long_name": "whether the cell has been computed"}
            coords["computed"] = xr.Variable(tuple(contents.axes), flags, attrs)
        settings = {**contents.root.added, **contents.attrs}
        settings[METHOD_USED] = methods_of(settings)[0]  # an older store lacks it
        return xr.Dataset(variables, coords, settings | tally(tiling, ledger, settings))


def _small(contents: Contents, name: Any) -> xr.Variable:
    chunks = contents.chunks(name)
    return xr.Variable(chunks.dims, contents.whole(name), chunks.attrs)


@dataclass(eq=False)
class _ByTile(xr.backends.BackendArray):
    """An array that is put together from the computed tiles that a selection touches."""

    tiling: Tiling
    done: NDArray[np.bool_]  # for each tile
    read_tiles: Callable[[Sequence[int]], Iterator[Array]]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any  # for the other tiles

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        tiling = self.tiling
        wanted: list[Any] = [
            range(size)[part] if isinstance(part, slice) else np.atleast_1d(part) % size
            for part, size in zip(key, self.shape, strict=True)
        ]
        sides = tiling.tile + self.shape[len(tiling.tile) :]
        along = [_by_tile(at, side) for at, side in zip(wanted, sides, strict=True)]
        pieces = {}
        for parts in product(*along):
            tile = 0
            for (place, _, _), count in zip(parts, tiling.counts, strict=False):
                tile = tile * count + place
            if self.done[tile]:
                pieces[tile] = parts
        result = np.full(list(map(len, wanted)), self.fill, self.dtype)
        for values, parts in zip(self.read_tiles(list(pieces)), pieces.values(), strict=True):
            result[_outer([part[1] for part in parts])] = values[
                _outer([part[2] for part in parts])
            ]
        stays = (isinstance(part, slice) or np.ndim(part) for part in key)
        return result.reshape(list(compress(result.shape, stays)))


def _by_tile(places: _Places, side: int) -> list[tuple[int, _Places, _Places]]:
    """For each tile along an axis: its number, and its places in the selection and in itself."""
    if isinstance(places, range):
        return list(_ranges_by_tile(places, side))
    tiles = places // side
    order = np.argsort(tiles, kind="stable")
    groups = np.split(order, 1 + np.flatnonzero(np.diff(tiles[order])))
    return [(int(tiles[at[0]]), at, places[at] % side) for at in groups if len(at)]


def _ranges_by_tile(places: range, side: int) -> Iterator[tuple[int, range, range]]:
    """Without listing the places, which can be millions. xarray makes the step positive."""
    done = 0
    while done < len(places):
        tile, first = divmod(places[done], side)
        inside = range(first, side, places.step)[: len(places) - done]
        yield tile, range(done, done + len(inside)), inside
        done += len(inside)


def _outer(places: Sequence[_Places]) -> Any:
    """Slices where possible, which copy far faster."""
    index = [slice(at.start, at.stop, at.step) if isinstance(at, range) else at for at in places]
    # Of several arrays, NumPy would pair the entries.
    return tuple(index) if sum(not isinstance(at, slice) for at in index) < 2 else np.ix_(*places)


def _checked_tiles(
    contents: Contents, ledger: Array, name: str, tiles: Sequence[int]
) -> Iterator[Array]:
    def check() -> None:
        if contents.has_changed(tiles, ledger):
            raise replaced(contents.location.name) from None

    try:
        yield from contents.tiles(name, tiles)
    except PlanescanError:
        check()
        raise
    check()  # afterwards, so that it vouches for all that was read


def _all_true(tiling: Tiling, tiles: Sequence[int]) -> Iterator[Array]:
    return (np.broadcast_to(True, tiling.tile) for _ in tiles)
