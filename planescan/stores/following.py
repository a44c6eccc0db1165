"""Follow a store while a run may be writing to it. Nothing here writes, or takes the lock."""

import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import xarray as xr

from ..numerics import Array
from .contents import Contents
from .lazy import lazy_dataset, replaced
from .location import Location, StoreLike
from .overview import Overview
from .provenance import LATER_PASSES
from .store import existing_sink

_READERS = 4  # threads


class _Changing(Contents):
    """Its tiles may be refined while they are read, since the next `refresh` takes that up."""

    def has_changed(self, tiles: Sequence[int], ledger: Array) -> bool:
        return self.is_replaced()


class FollowedStore:
    """`result` has the tiles that were there at the last `refresh`. It is not for threads."""

    def __init__(self, store: StoreLike) -> None:
        self._location = Location(store)
        self._contents = self._opened()
        self._ledger, self.result = self._contents.ledger(), lazy_dataset(self._contents)
        self.steps = dict(zip(self._contents.axes, Overview(self._contents).steps, strict=True))
        self._places: Mapping[str, int] = {}
        self._planes: dict[str, tuple[Array, Array]] = {}  # with the ledger that each has reached

    def refresh(self) -> bool:
        """Whether anything has changed. It is an error if the store now holds another scan."""
        contents = self._opened()
        if self._contents.is_replaced():
            raise replaced(self._location.name)
        if contents.root == self._contents.root and self._is_at_rest:
            return False
        ledger = contents.ledger()
        if contents.root == self._contents.root and np.array_equal(ledger, self._ledger):
            return False
        self._contents, self._ledger, self.result = contents, ledger, lazy_dataset(contents)
        return True

    def _opened(self) -> Contents:
        return _Changing(self._location, existing_sink(self._location).root)

    @property
    def _is_at_rest(self) -> bool:
        """Whether a run would have to change the root before it could change any tile."""
        attrs = self._contents.attrs
        effort = max([1, *json.loads(attrs.get(LATER_PASSES, "[]"))])
        return not attrs["cells_missing"] and self._ledger[:, 0].min() >= effort

    def overview(
        self, names: Sequence[str], places: Mapping[str, int]
    ) -> Iterator[tuple[xr.Dataset, float]]:
        """Every n-th cell of the plane at these places of the other axes, and the share read.

        It comes after each row of tiles, and only those are read that have changed since the last
        call. Its arrays are used again, so copy what is to be kept.
        """
        kept = {*names, "computed"} & self._planes.keys() if places == self._places else ()
        self._places, self._planes = places, {name: self._planes[name] for name in kept}
        thinned = {axis: slice(None, None, step) for axis, step in self.steps.items()}
        lazy = self.result.isel({**thinned, **places}, drop=True)
        for name in (*names, "computed"):
            if name not in self._planes:
                like = lazy[names[0]] if name == "computed" else lazy[name]
                self._planes[name] = self._blank(name, like), np.zeros_like(self._ledger)
        plane = lazy.drop_vars(["computed", *{*self._contents.outputs} - {*names}], errors="ignore")
        plane = plane.assign({n: plane[n].copy(data=self._planes[n][0]) for n in names})
        plane.coords["computed"] = plane[names[0]].dims[:2], self._planes["computed"][0]
        rows, overview = self._rows_of_tiles(), Overview(self._contents)
        ledgers = [self._planes[name][1] for name in (*names, "computed")]
        is_behind = (np.array(ledgers) != self._ledger).any(axis=(0, 2))
        for number, row in enumerate(rows, 1):
            if tiles := row[is_behind[row]].tolist():
                # Threads gain only where whole tiles are decoded.
                with ThreadPoolExecutor(1 if overview.is_stored else _READERS) as threads:
                    list(threads.map(partial(self._read, overview, names), tiles))
                if number < len(rows):
                    yield plane, number / len(rows)
        if self._contents.is_replaced():
            raise replaced(self._location.name)
        yield plane, 1

    def _blank(self, name: str, like: xr.DataArray) -> Array:
        if name == "computed":
            return np.zeros(like.shape[:2], bool)
        return np.full(like.shape, self._contents.chunks(name).fill, like.dtype)

    def _rows_of_tiles(self) -> Array:
        tiling = self._contents.tiling
        sides = zip(self.steps, tiling.tile, strict=True)
        index = [self._places[a] // n if a in self._places else slice(None) for a, n in sides]
        return np.arange(len(tiling)).reshape(tiling.counts)[tuple(index)]

    def _read(self, overview: Overview, names: Sequence[str], tile: int) -> None:
        """Bring one tile of the planes up to date."""
        entry = self._ledger[tile]
        behind = [n for n in (*names, "computed") if (self._planes[n][1][tile] != entry).any()]
        wanted = [name for name in behind if name != "computed"]
        values = overview.read(tile, entry[0], wanted) if entry[0] else {}
        sides = dict(zip(self.steps, overview.region(tile), strict=True))
        region = tuple(part for axis, part in sides.items() if axis not in self._places)
        inside = tuple(
            self._places[axis] - part.start if axis in self._places else slice(None)
            for axis, part in sides.items()
        )
        for name in behind:
            plane, reached = self._planes[name]
            if name == "computed":
                plane[region] = entry[0] > 0
            else:
                plane[region] = values[name][inside] if values else self._contents.chunks(name).fill
            reached[tile] = entry
