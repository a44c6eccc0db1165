"""A box of states, and how finely a curve must be drawn in it.

A *line* is an array of points, in which a row of NaN is a gap. Distances are in units of the box's
sides, unless they are called lengths.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..integration import per_period
from ..numerics import Array

LONGEST_CHORD = 0.01
_FAR = 1e3  # a point so far outside has escaped
_OUTSIDE = 0.1  # of its distance from the box, so that a chord there cannot hide a return
_MOST_HALVINGS = 40
MOST_POINTS = 300_000  # of one line
_SLACK = 1e-12  # for a curve that runs along a side

# From the sources at both ends of some chords, to the sources and points between. NaN is failure.
Between = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Frame:
    """`angles` are the periods of the variables, or 0. A chord may miss by the `tolerance`."""

    low: Array
    high: Array
    angles: Array
    tolerance: float = 1e-6  # far less than a pixel, also after a zoom of a hundred times

    @property
    def size(self) -> Array:
        return np.asarray(self.high - self.low)

    def widened(self, share: float) -> Self:
        return replace(self, low=self.low - share * self.size, high=self.high + share * self.size)

    def turns(self, offsets: Array) -> Array:
        """The whole periods that are nearest to these."""
        if not self.angles.any():
            return np.zeros(2)
        return np.asarray(self.angles * np.round(offsets * per_period(1, self.angles)))

    def difference(self, a: Array, b: Array) -> Array:
        return np.asarray(a - b - self.turns(a - b))

    def distance(self, points: Array) -> Array:
        """From the box. It is NaN for a point that has escaped."""
        offsets = np.abs(self.difference(points, self.low + self.size / 2)) / self.size - 0.5
        distances = np.maximum(offsets.max(axis=-1), 0)
        return np.where(distances < _FAR, distances, np.nan)

    def _chords(self, line: Array) -> tuple[Array, Array, Array]:
        """Their vectors, their sizes, and their distances from the box."""
        chords, away = self.difference(line[1:], line[:-1]) / self.size, self.distance(line)
        return chords, np.hypot(*chords.T), np.fmin(away[:-1], away[1:])

    def _is_coarse(self, line: Array) -> Array:
        chords, sizes, away = self._chords(line)
        directions = chords @ [1, 1j]
        turning = np.abs(np.angle(directions[1:] / directions[:-1]))
        curvatures = np.pad(np.nan_to_num(2 * turning / (sizes[1:] + sizes[:-1])), 1)
        bulges = np.maximum(curvatures[1:], curvatures[:-1]) * sizes**2 / 8
        is_long = np.where(np.isnan(sizes), away < 1, sizes > LONGEST_CHORD + _OUTSIDE * away)
        return np.asarray(is_long | ((bulges > self.tolerance) & (away <= sizes)))

    @np.errstate(all="ignore")
    def refined(self, sources: Array, line: Array, between: Between) -> tuple[Array, Array]:
        """With more points where the line bends, and gaps where it jumps.

        Each point is made from a row of the `sources`, in which NaN is a gap too.
        """
        is_final = np.isnan(sources[1:] + sources[:-1]).any(axis=1)
        for _ in range(_MOST_HALVINGS):
            places = np.flatnonzero(self._is_coarse(line) & ~is_final)
            if not len(places) or len(line) > MOST_POINTS:
                break
            middles, points = between(sources[places], sources[places + 1])
            is_new = np.isfinite(middles).all(axis=1)
            is_final[places[~is_new]] = True
            after = places[is_new] + 1
            sources = np.insert(sources, after, middles[is_new], axis=0)
            line = np.insert(line, after, points[is_new], axis=0)
            is_final = np.insert(is_final, after, False)
        _, sizes, away = self._chords(line)
        jumps = 1 + np.flatnonzero(sizes > 3 * (LONGEST_CHORD + _OUTSIDE * away))
        line = np.where(np.isnan(self.distance(line))[:, None], np.nan, line)
        return sources, np.insert(line, jumps, np.nan, axis=0)

    def pieces(self, line: Array) -> list[Array]:
        """Its parts between the gaps. An angle runs on within each, and is not wrapped."""
        parts = np.split(line, np.flatnonzero(np.isnan(line).any(axis=1)))
        parts = [part[~np.isnan(part).any(axis=1)] for part in parts]
        turns = (self.turns(np.diff(p, axis=0, prepend=p[:1])) + 0 * p for p in parts)
        return [p - t.cumsum(axis=0) for p, t in zip(parts, turns, strict=True) if len(p) > 1]

    def clipped(self, pieces: Iterable[Array]) -> list[Array]:
        """Their parts inside the box."""
        inside = []
        for piece in pieces:
            turns = self.turns(piece - (self.low + self.size / 2)) + 0 * piece
            firsts = np.unique(turns, axis=0, return_index=True)[1] if turns.any() else [0]
            for first in sorted(firsts):
                inside += self._clipped(piece - turns[first])
        return inside

    @np.errstate(all="ignore")
    def _clipped(self, piece: Array) -> list[Array]:
        box, starts, chords = self.widened(_SLACK), piece[:-1], np.diff(piece, axis=0)
        low, high = (box.low - starts) / chords, (box.high - starts) / chords
        entry = np.maximum(np.minimum(low, high).max(axis=1), 0)
        leaving = np.minimum(np.maximum(low, high).min(axis=1), 1)
        shown = np.flatnonzero(entry < leaving)
        breaks = 1 + np.flatnonzero((np.diff(shown) > 1) | (entry[shown[1:]] > 0))
        parts = []
        for run in np.split(shown, breaks) if len(shown) else ():
            first = starts[run[0]] + entry[run[0]] * chords[run[0]]
            last = starts[run[-1]] + leaving[run[-1]] * chords[run[-1]]
            parts.append(np.vstack([first, piece[run[1:]], last]).clip(self.low, self.high))
        return [part for part in parts if np.ptp(part / self.size, axis=0).max() > 1e3 * _SLACK]


def joined(pieces: Iterable[Array], columns: int = 2) -> Array:
    """One line, with a gap after each piece."""
    gap = np.full((1, columns), np.nan)
    return np.vstack([gap, *(part for piece in pieces for part in (piece, gap))])


def lengths_along(piece: Array) -> Array:
    return np.append(0, np.linalg.norm(np.diff(piece, axis=0), axis=1).cumsum())


def length_of(pieces: Iterable[Array]) -> float:
    return float(sum(lengths_along(piece)[-1] for piece in pieces))


def shortened(pieces: Iterable[Array], length: float) -> list[Array]:
    """The first so much of their length, to the last whole chord."""
    kept = []
    for piece in pieces:
        along = lengths_along(piece)
        kept.append(piece[along <= length])
        if (length := length - along[-1]) <= 0:
            break
    return [piece for piece in kept if len(piece) > 1]
