"""Read a store, so that what is missing or altered is an error and never data."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import PlanescanError
from ..grids import Region, Tiling
from ..method import Regime
from ..numerics import Array
from .chunks import Chunks
from .identity import axis_digest, differences
from .location import Location, Unreadable
from .metadata import DOCUMENT, LEDGER, Root
from .provenance import LATER_PASSES, methods_of, same_arithmetic
from .roots import deciding_text, read_root

_CHUNKS_AT_ONCE, _ENTRIES_AT_ONCE = 8, 256
_MISSING, _ALTERED = "is missing", "is cut short or altered"

# Format 1 leaves out a chunk that holds only the fill value. These say where none can.
_NEVER_FILL = {
    *("regime", "period", "basin", "stability", "attractor_regime", "attractor_fraction"),
    *("attractors", "escaped_starts", "unresolved_starts"),
}
_FILL_IF_ESCAPED = {
    "mle",
    "mle_error",
    "spectrum",
    "average",
    "minimum",
    "maximum",
    "std",
    "states",
}


class Damaged(PlanescanError):
    """`fault` says what is wrong, and `tile` where, unless it is in an array without tiles."""

    def __init__(self, message: str, fault: str = "", tile: int | None = None) -> None:
        super().__init__(message)
        self.fault, self.tile = fault, tile


class Contents:
    def __init__(self, location: Location, root: Root) -> None:
        self.location, self.root = location, root
        self.axes = json.loads(self.attrs["axes"])
        self.outputs: list[str] = json.loads(self.attrs["outputs"])
        shape = tuple(axis["size"] for axis in self.axes.values())
        self.tiling = Tiling(shape, tuple(json.loads(self.attrs["tile"])))
        self._chunks: dict[str, Chunks] = {}
        self.known_ledger: Array | None = None  # reading it takes a request for each tile
        self._latest: tuple[bytes | None, Root | None] = None, None  # a text, and its root

    @property
    def attrs(self) -> Mapping[str, Any]:
        return self.root.attrs

    def chunks(self, name: str) -> Chunks:
        if name not in self._chunks:
            try:
                # Format 1 lists what a run has kept only once that run has ended.
                own = [] if name in self.root.members else [f"{name}/{DOCUMENT}"]
                document = self.root.members.get(name) or json.loads(
                    self.location.get(own)[0] or ""
                )
                self._chunks[name] = Chunks(name, document)
            except (ValueError, KeyError, TypeError) as error:
                raise self.damaged(f"the metadata of {name} {_ALTERED}") from error
        return self._chunks[name]

    def ledger(self, *, anew: bool = False) -> Array:
        if self.known_ledger is not None and not anew:
            return self.known_ledger.copy()
        ledger, faults = self.ledger_and_faults()
        if faults:
            raise faults[0]
        return ledger

    def ledger_and_faults(self) -> tuple[Array, list[Damaged]]:
        """A damaged entry reads as that of a tile which is not computed."""
        chunks, faults = self.chunks(LEDGER), []
        ledger = np.zeros(chunks.shape, np.int64)
        for tile, key, is_there, entry in self._entries(range(len(ledger))):
            if entry is not None:
                ledger[tile] = entry
            elif is_there:
                faults.append(self.damaged(f"the ledger's entry {key} {_ALTERED}", tile))
            elif not self.attrs["cells_missing"] and any(self.has_chunks(tile)):
                faults.append(self.damaged(f"the ledger's entry {key} {_MISSING}", tile))
        self.known_ledger = None if faults else ledger.copy()
        return ledger, faults

    def _entries(self, tiles: Sequence[int]) -> Iterator[tuple[int, str, bool, Array | None]]:
        """Each tile, its entry's key, whether the entry is there, and its values if it is sound."""
        chunks = self.chunks(LEDGER)
        for first in range(0, len(tiles), _ENTRIES_AT_ONCE):
            rows = {k: (slice(k, k + 1),) for k in tiles[first : first + _ENTRIES_AT_ONCE]}
            keys = list(map(chunks.key, rows.values()))
            for tile, key, data in zip(rows, keys, self.location.get(keys), strict=True):
                entry = None if data is None else chunks.decoded({key: data}, rows[tile])
                yield tile, key, data is not None, None if entry is None else entry[0]

    def has_chunks(self, tile: int) -> list[bool]:
        region = self.tiling.region(tile)
        return self.location.has([self.chunks(name).key(region) for name in self.outputs])

    def read(self, tile: int) -> dict[str, Array]:
        return {name: next(self.tiles(name, [tile])) for name in self.outputs}

    def tiles(self, name: str, tiles: Sequence[int]) -> Iterator[Array]:
        """The values of a variable in each of these computed tiles."""
        chunks = self.chunks(name)
        for first in range(0, len(tiles), _CHUNKS_AT_ONCE):
            regions = {k: self.tiling.region(k) for k in tiles[first : first + _CHUNKS_AT_ONCE]}
            found = self.location.get([chunks.key(region) for region in regions.values()])
            for (tile, region), data in zip(regions.items(), found, strict=True):
                yield self._values(chunks, data, region, tile)

    def whole(self, name: str) -> Array:
        """An array of one chunk."""
        chunks = self.chunks(name)
        values = self._values(chunks, self.location.get([chunks.key()])[0], (), None)
        if name in self.axes and axis_digest(values) != self.axes[name]["sha256"]:
            raise self.damaged(f"the axis {name} is missing or altered")
        return values

    def _values(
        self, chunks: Chunks, data: bytes | None, region: Region, tile: int | None
    ) -> Array:
        key = chunks.key(region)
        what = f"the {'axis' if chunks.name in self.axes else 'chunk'} {key}"
        if data is None and chunks.size and not self._may_be_left_out(chunks, tile):
            raise self.damaged(f"{what} {_MISSING}", tile)
        values = chunks.decoded({} if data is None else {key: data}, region)
        if values is None:
            raise self.damaged(f"{what} {_ALTERED}", tile)
        return values

    def _may_be_left_out(self, chunks: Chunks, tile: int | None) -> bool:
        name = chunks.name
        if self.attrs["format_version"] > 1:
            # xarray leaves such chunks out too, when it writes a whole result back with one more
            # array. An axis has its digest, and an escaped cell has no other values.
            if tile is None or name not in _FILL_IF_ESCAPED or "regime" not in self.outputs:
                return name in self.axes and chunks.size == 1
            return bool((next(self.tiles("regime", [tile])) == Regime.ESCAPED).all())
        if name in _NEVER_FILL and chunks.dtype.kind == "i":
            return False
        if tile is None:
            is_labels = list(chunks.dims) == [name] and (chunks.size > 1 or name == "variable")
            return name in self.axes or not (is_labels or name in _NEVER_FILL)
        return not (name in _FILL_IF_ESCAPED and self._has_survivors(tile))

    def _has_survivors(self, tile: int) -> bool:
        there = {n for n, has in zip(self.outputs, self.has_chunks(tile), strict=True) if has}
        if "regime" in there:
            regimes = next(self.tiles("regime", [tile]))
            return not np.isin(regimes, (Regime.ESCAPED, Regime.TOO_COARSE)).all()
        if "period" in there and next(self.tiles("period", [tile])).any():
            return True
        return any(
            not np.isnan(next(self.tiles(n, [tile]))).all() for n in there & _FILL_IF_ESCAPED
        )

    def damaged(self, fault: str, tile: int | None = None) -> Damaged:
        if tile is not None:
            sides = zip(self.axes, self.tiling.region(tile), strict=True)
            cells = ", ".join(f"{name}[{side.start}:{side.stop}]" for name, side in sides)
            fault = f"in tile {tile} ({cells or 'the only cell'}) {fault}"
        cure = "Repeat its scan, which recomputes only what is damaged."
        return Damaged(f"{self.location.name} is damaged: {fault}. {cure}", fault, tile)

    def is_replaced(self) -> bool:
        """Whether the location has ceased to hold this scan, in these tiles and by this method."""
        return self._present_root() is None

    def has_changed(self, tiles: Sequence[int], ledger: Array) -> bool:
        """Whether these tiles may hold other values than they did with this root and ledger."""
        if (root := self._present_root()) is None or not same_arithmetic(self.attrs, root.attrs):
            return True
        # A later pass says so before it changes any chunk, but it may have begun already.
        return root.attrs.get(LATER_PASSES) != self.attrs.get(LATER_PASSES) or any(
            entry is None or (entry != ledger[tile]).any()
            for tile, _, _, entry in self._entries(tiles)
        )

    def _present_root(self) -> Root | None:
        """None unless it is this scan's. Every read and write asks, so the last answer is kept."""
        text, (known, root) = deciding_text(self.location), self._latest
        if text != known or root is None:
            try:
                root = read_root(self.location, checked=False)
            except Unreadable:
                raise
            except PlanescanError:
                root = None
            root = root if root and self._is_same_scan(root) else None
            self._latest = text, root
        return root

    def _is_same_scan(self, root: Root) -> bool:
        try:
            same = all(root.attrs[key] == self.attrs[key] for key in ("tile", "format_version"))
            same = same and methods_of(root.attrs)[0] == methods_of(self.attrs)[0]
            return same and not differences(root.attrs, self.attrs)
        except (KeyError, ValueError):
            return False
