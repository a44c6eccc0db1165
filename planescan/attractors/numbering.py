"""Give each attractor the number by which it is known from cell to cell.

Two attractors in adjacent cells are the same if each reaches the other, and if they do not both
jump on the way. Two that coexist in any cell are never the same, even if a path round a cusp joins
them. The grid is swept row by row, so only a band of tiles is in memory at a time.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..grids import Cells
from ..method import BasinCriteria
from ..numerics import Array
from ..stores import Sink
from .labels import NOWHERE, UNRESOLVED

NUMBERED = 3  # the effort of a finished tile
_SHARE_UNITS = 2**24  # in the whole. Sums of whole numbers do not depend on their order

Pair = tuple[int, int]


class Row(NamedTuple):
    """Its arrays run along the cells, then along any sides, and then along the ranks.

    The sides are the row before, the row after, the cell before and the cell after.
    """

    is_filled: Array
    share: Array  # in `_SHARE_UNITS`
    average: Array  # in the units of a jump
    reached: Array
    jumped: Array

    def part(self, cells: slice) -> "Row":
        return Row(*(values[cells] for values in self))


def number_attractors(sink: Sink, sizes: Array) -> None:
    """`sizes` says how large each variable starts. The second sweep repeats the first."""
    families = Families()
    for _ in _sweep(sink, sizes, families):
        pass
    numbers, ledger, tiling = families.numbers(), sink.ledger(), sink.tiling
    for tiles, region, band in _sweep(sink, sizes, Families()):
        for tile in tiles:
            own = numbers[Cells(tiling.region(tile)).view(band, region)]
            entry = np.append(NUMBERED, ledger[tile, 1:])
            sink.write(tile, sink.read(tile) | {"attractor": own}, entry)


def _sweep(
    sink: Sink, sizes: Array, families: "Families"
) -> Iterator[tuple[list[int], tuple[slice, ...], Array]]:
    """For each band: its tiles, its region, and the provisional numbers there."""
    tiling, is_line = sink.tiling, len(sink.tiling.shape) == 1
    for tiles in np.arange(len(tiling)).reshape(-1, tiling.counts[-1]).tolist():
        parts = [_needed(sink, tile, sizes) for tile in tiles]
        band = [np.concatenate(some, axis=1) for some in zip(*parts, strict=True)]
        numbers = np.stack([families.add(Row(*row)) for row in zip(*band, strict=True)])
        region = (*tiling.region(tiles[0])[:-1], slice(0, tiling.shape[-1]))
        yield tiles, region, numbers[0] if is_line else numbers


def _needed(sink: Sink, tile: int, sizes: Array) -> Row:
    """With a first axis along the rows. A line is one row."""
    results = sink.read(tile)
    average = results["average"] / np.where(sizes > 0, sizes, 1)
    share = np.rint(results["fraction"] * _SHARE_UNITS).astype(np.int64)
    is_filled, jumped = results["found_in_pass"] > 0, results["jumped"] > 0
    row = Row(is_filled, share, average, results["reached"], jumped)
    if len(sink.tiling.shape) == 2:
        return row
    no_rows = [(0, 0), (2, 0), (0, 0)]
    reached = np.pad(row.reached, no_rows, constant_values=NOWHERE)
    line = row._replace(reached=reached, jumped=np.pad(row.jumped, no_rows))
    return Row(*(values[None] for values in line))


class Families:
    """Provisional numbers, of which those that turn out to be one attractor are joined.

    Links between cells with equally many attractors are followed first. So if some link must be
    refused, it is one at the edge of a region of coexistence, and none within that region.
    """

    def __init__(self) -> None:
        self._parents: list[int] = []
        self._shares = Counter[int]()  # of each, over all cells
        self._rivals = defaultdict[int, set[int]](set)  # of a root: the roots that it coexists with
        self._later = Counter[
            Pair
        ]()  # the links that wait for the end, and how many cells have each
        self._last: tuple[Row, Array] | None = None
        # Of the rows before that: those attractors whose way on was unresolved.
        self._loose: deque[tuple[Array, Array]] = deque(maxlen=BasinCriteria.reach)

    def add(self, row: Row) -> Array:
        """Gives the provisional numbers in the next row, with -1 for an empty rank."""
        numbers, counts = np.full(row.is_filled.shape, NOWHERE), row.is_filled.sum(axis=1)
        if self._last:
            last, last_numbers = self._last
            column, above, below = _links(last, row, side=0)
            alike = counts[column] == last.is_filled.sum(axis=1)[column]
            numbers[column[alike], below[alike]] = last_numbers[column[alike], above[alike]]
        cell, left, right = _links(row.part(slice(-1)), row.part(slice(1, None)), side=2)
        alike = counts[cell] == counts[cell + 1]
        ends = (cell[alike], left[alike]), (cell[alike] + 1, right[alike])
        self._number_the_rest(numbers, row.is_filled, *ends)
        for one, other in combinations(numbers.T, 2):
            for a, b in _pairs(one, other):
                self._rivals[self._root(a)].add(self._root(b))
                self._rivals[self._root(b)].add(self._root(a))
        self._join(_pairs(numbers[ends[0]], numbers[ends[1]]))
        self._later.update(_pairs(numbers[cell, left], numbers[cell + 1, right]))
        if self._last:
            self._later.update(_pairs(last_numbers[column, above], numbers[column, below]))
        self._bridge(row, numbers)
        present, which = np.unique(numbers[row.is_filled], return_inverse=True)
        shares = np.bincount(which, row.share[row.is_filled]).astype(np.int64)
        self._shares.update(dict(zip(present.tolist(), shares.tolist(), strict=True)))
        self._last = row, numbers
        return numbers

    def numbers(self) -> Array:
        """The final number for each provisional one, and then -1. The largest total share has 0."""
        self._join(pair for pair, _ in self._later.most_common())
        provisional = range(len(self._parents))
        _, family = np.unique([self._root(number) for number in provisional], return_inverse=True)
        totals = np.bincount(family, [self._shares[number] for number in provisional])
        places = np.argsort(np.argsort(-totals, kind="stable"))
        return np.append(places[family], NOWHERE).astype(np.int32)

    def _number_the_rest(
        self,
        numbers: Array,
        is_filled: Array,
        left: tuple[Array, Array],
        right: tuple[Array, Array],
    ) -> None:
        """Those that are linked along the row get one new number."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ends = tuple(np.ravel_multi_index(end, numbers.shape) for end in (left, right))
        graph = coo_array((np.ones(len(ends[0])), ends), (numbers.size,) * 2)
        runs = connected_components(graph, directed=False)[1].reshape(numbers.shape)
        is_new, first = is_filled & (numbers == NOWHERE), len(self._parents)
        found, order = np.unique(runs[is_new], return_inverse=True)
        numbers[is_new] = first + order
        self._parents += range(first, first + len(found))

    def _bridge(self, row: Row, numbers: Array) -> None:
        """Across unresolved cells, as at a bifurcation, an attractor is known by its mean."""
        lost = row.reached == UNRESOLVED
        if self._last:
            last, last_numbers = self._last
            self._loose.appendleft((np.where(lost[:, 0], last_numbers, NOWHERE), last.average))
            arriving = np.where(last.reached[:, 1] == UNRESOLVED, numbers, NOWHERE)
            for leaving, average in self._loose:
                self._later.update(_pairs(*_nearest(leaving, average, arriving, row.average)))
        leaving, arriving = np.full((2, *numbers.shape), NOWHERE)
        leaving[:-1] = np.where(lost[1:, 2], numbers[:-1], NOWHERE)
        arriving[1:] = np.where(lost[:-1, 3], numbers[1:], NOWHERE)
        for gap in range(1, min(BasinCriteria.reach + 1, len(numbers))):
            ends = leaving[:-gap], row.average[:-gap], arriving[gap:], row.average[gap:]
            self._later.update(_pairs(*_nearest(*ends)))

    def _root(self, number: int) -> int:
        while (parent := self._parents[number]) != number:
            self._parents[number], number = self._parents[parent], parent
        return number

    def _join(self, pairs: Iterable[Pair]) -> None:
        for pair in pairs:
            kept, gone = sorted(map(self._root, pair))
            if kept != gone and gone not in self._rivals[kept]:
                self._parents[gone] = kept
                for rival in self._rivals.pop(gone, ()):
                    self._rivals[rival].discard(gone)
                    self._rivals[rival].add(kept)
                    self._rivals[kept].add(rival)


def _pairs(some: Array, others: Array) -> dict[Pair, int]:
    """How often each pair of two different numbers occurs."""
    pairs = np.stack([some, others], axis=1)[(some != others) & (some >= 0) & (others >= 0)]
    if not len(pairs):
        return {}
    distinct, counts = np.unique(pairs, axis=0, return_counts=True)
    return {(a, b): count for (a, b), count in zip(distinct.tolist(), counts.tolist(), strict=True)}


def _links(first: Row, second: Row, side: int) -> tuple[Array, Array, Array]:
    """The cell, and the ranks in both, of each attractor that they share.

    `side` is that on which the second has the first.
    """
    onward, back = second.reached[:, side], first.reached[:, side + 1]
    cell, rank = np.nonzero(first.is_filled & (onward >= 0))
    there = onward[cell, rank]
    both_jump = second.jumped[cell, side, rank] & first.jumped[cell, side + 1, there]
    is_same = (back[cell, there] == rank) & ~both_jump
    return cell[is_same], rank[is_same], there[is_same]


def _nearest(leaving: Array, before: Array, arriving: Array, after: Array) -> tuple[Array, Array]:
    """The numbers of those that are nearest to each other by their means, and less than a jump.

    They are then taken out of `leaving` and `arriving`.
    """
    (cells,) = np.nonzero((leaving >= 0).any(axis=1) & (arriving >= 0).any(axis=1))
    gaps = np.abs(before[cells, :, None] - after[cells, None]).max(axis=-1)
    sizes = np.maximum(1, np.abs(before[cells]).max(axis=-1))[:, :, None]
    both = (leaving[cells, :, None] >= 0) & (arriving[cells, None] >= 0)
    gaps = np.where(both & (gaps < BasinCriteria.jump_size * sizes), gaps, np.inf)
    is_nearest = gaps == gaps.min(axis=1, keepdims=True)
    is_nearest &= gaps == gaps.min(axis=2, keepdims=True)
    place, one, other = np.nonzero(is_nearest & np.isfinite(gaps))
    found = leaving[cells[place], one], arriving[cells[place], other]
    leaving[cells[place], one] = arriving[cells[place], other] = NOWHERE
    return found
