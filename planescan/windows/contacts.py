"""What each window meets along the rows and the columns.

It looks across what only blurs a border: unsettled cells, specks of cycles too small to be windows,
and lone tori, which a cycle resembles where it is barely stable. Beside a seam one block cannot
tell those from the ends of something larger, so there a contact waits for the blocks to come.
"""

from typing import NamedTuple

import numpy as np

from ..method import Regime
from ..numerics import Array
from .blocks import UNKNOWN, UNSETTLED, code_of
from .runs import Runs

_FEWEST_FOR_A_TREND = 4  # cells of a run; in fewer, the last step may pass the most stable point
_FOR, _AGAINST = 2, -1  # since a coarse grid can hide the rise
_ROUNDING = 1e-5  # of an exponent, as a share of it


class Segments(NamedTuple):
    """Runs in the order of their lines, which are the plane's rows and then its columns."""

    line: Array
    first: Array
    last: Array
    code: Array
    piece: Array
    # The exponents in the first two cells, and in the last two.
    head: Array
    after_head: Array
    before_tail: Array
    tail: Array
    is_unmet: Array  # its contact with the one before it in its line has yet to be counted

    @classmethod
    def of(cls, runs: Runs, pieces: Array, exponent: Array, corner: tuple[int, int]) -> "Segments":
        """The runs of a block that are not unsettled or known to be specks.

        `pieces` has each cell's. `corner` is the block's first line, and its first place along one.
        """
        own = pieces[runs.row, runs.first]
        counts = (runs.code < UNSETTLED) | (own >= 0)
        runs, own = runs.where(counts), own[counts]
        (line, offset), inwards = corner, runs.first < runs.last
        cells = runs.first, runs.first + inwards, runs.last - inwards, runs.last
        head, after_head, before_tail, tail = (exponent[runs.row, at] for at in cells)
        places = runs.row + line, runs.first + offset, runs.last + offset
        is_unmet = np.ones(len(own), bool)
        return cls(*places, runs.code, own, head, after_head, before_tail, tail, is_unmet)

    def where(self, chosen: Array) -> "Segments":
        return Segments(*(values.take(chosen) for values in self))

    def rejoined(self) -> "Segments":
        """In order again, with those made whole that a seam has cut."""
        cut = self.where(np.lexsort([self.first, self.line]))
        begins = np.ones(len(cut.line), bool)
        begins[1:] = (cut.first[1:] != cut.last[:-1] + 1) | (cut.code[1:] != cut.code[:-1])
        begins[1:] |= cut.line[1:] != cut.line[:-1]
        heads, tails = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1))
        is_short, is_cut = cut.first == cut.last, heads < tails
        return cut.where(heads)._replace(
            last=cut.last[tails],
            after_head=np.where(is_short[heads], cut.head[heads + is_cut], cut.after_head[heads]),
            before_tail=np.where(is_short[tails], cut.tail[tails - is_cut], cut.before_tail[tails]),
            tail=cut.tail[tails],
        )


class Contacts(NamedTuple):
    """Tables whose rows hold a pair, and sums over the places where the two meet."""

    halves: Array  # a piece and one of half its period; how often; the `_evidence` in each
    regimes: Array  # a piece and a regime that has no period; how often

    @classmethod
    def none(cls) -> "Contacts":
        return cls(np.zeros((0, 5), np.int64), np.zeros((0, 3), np.int64))

    def renumbered(self, numbers: Array) -> "Contacts":
        halves, regimes = self.halves.copy(), self.regimes.copy()
        halves[:, :2], regimes[:, 0] = numbers[halves[:, :2]], numbers[regimes[:, 0]]
        return Contacts(halves, regimes)

    def summed(self) -> "Contacts":
        """With one row for each pair."""
        return Contacts(*map(_summed, self))


def _summed(rows: Array) -> Array:
    rows = rows[np.lexsort(rows.T[:2])]
    starts = np.flatnonzero(np.diff(rows[:, :2], axis=0, prepend=-1).any(axis=1))
    return np.hstack([rows[starts, :2], np.add.reduceat(rows[:, 2:], starts)])


def contacts_of(
    segments: Segments,
    is_small: Array,
    unseen: tuple[Array | bool, Array | bool],
    widest: float,
) -> tuple[Contacts, Segments]:
    """Those that are certain, and the segments that the others need.

    `is_small` tells the pieces that may yet prove to be specks, and `unseen` whether a segment's
    line has more cells before these and after them. At most `widest` cells lie between a window
    and its double.
    """
    line, code, piece = segments.line, segments.code, segments.piece
    opens = np.diff(line, prepend=-1) != 0
    is_in_doubt = opens & unseen[0] | np.roll(opens, -1) & unseen[1]
    is_lone = (code == code_of(Regime.QUASIPERIODIC)) & (segments.first == segments.last)
    kept = np.flatnonzero(is_in_doubt | ~is_lone)
    is_in_doubt = (is_in_doubt | np.append(is_small, False)[piece])[kept]

    is_unmet = segments.is_unmet.copy()
    is_due = is_unmet[kept] & (np.diff(line[kept], prepend=-1) == 0)
    must_wait = is_due & (is_in_doubt | np.roll(is_in_doubt, 1))
    met = np.flatnonzero(is_due & ~must_wait)
    is_unmet[kept[met]] = False
    needed = kept[is_in_doubt | must_wait | np.roll(must_wait, -1)]
    waiting = segments._replace(is_unmet=is_unmet).where(needed)
    return _counted(segments, kept[met - 1], kept[met], widest), waiting


def _counted(segments: Segments, before: Array, after: Array, widest: float) -> Contacts:
    early, late = segments.code[before], segments.code[after]
    high, low = np.maximum(early, late), np.minimum(early, late)
    own = segments.piece[np.where(early > late, before, after)]

    at = np.flatnonzero((high > 0) & (low < UNKNOWN))
    counts = np.bincount(own[at] * len(Regime) + code_of(low[at]))
    pairs = np.flatnonzero(counts)
    regimes = np.column_stack([*np.divmod(pairs, len(Regime)), counts[pairs]])

    at = np.flatnonzero((high > 0) & (high == 2 * low))
    at = at[segments.first[after[at]] - segments.last[before[at]] <= widest + 1]
    a, b = segments.where(before[at]), segments.where(after[at])
    distance = b.first - a.last
    pieces = np.column_stack([a.piece, b.piece])
    evidence = np.column_stack(
        [
            _evidence(a, a.tail, a.before_tail, distance),
            _evidence(b, b.head, b.after_head, distance),
        ]
    )
    for sides in (pieces, evidence):
        sides[a.code < b.code] = sides[a.code < b.code, ::-1]
    return Contacts(np.column_stack([pieces, np.ones_like(at), evidence]), regimes)


def _evidence(segments: Segments, end: Array, next_to_it: Array, distance: Array) -> Array:
    """At a flip the exponent goes to 0. Where one attractor gives way to another, it need not.

    It is 0 where the exponent is constant or not known.
    """
    has_trend = segments.last - segments.first + 1 >= _FEWEST_FOR_A_TREND
    with np.errstate(invalid="ignore"):  # exponents may be infinite
        rise = end - next_to_it
        nears_zero = end + rise * distance >= end / 2
    has_trend &= np.abs(rise) > _ROUNDING * np.abs(end)
    return np.where(nears_zero, _FOR, _AGAINST) * has_trend
