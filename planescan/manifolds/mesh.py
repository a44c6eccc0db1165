"""Find every preimage of a curve roughly, on triangles within which the map counts as linear.

That needs no inverse, and where the map folds, the pieces of two sheets join up by themselves.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..numerics import Array
from ..stability import Equations
from .frame import LONGEST_CHORD, Frame

CELLS = 160  # along each side. A feature of a preimage that is far smaller than one may be missed
_BINS = round(1 / LONGEST_CHORD)  # along each side of the frame of the curves
_MOST_STRETCH = 3  # of that frame's side. A longer image of a triangle says nothing of the map


class Mesh:
    """It covers one frame, for curves that lie in another."""

    @np.errstate(all="ignore")
    def __init__(self, equations: Equations, frame: Frame, curves: Frame) -> None:
        self._curves = curves
        places = np.indices((CELLS + 1, CELLS + 1)).reshape(2, -1).T
        self._vertices = frame.low + frame.size * places / CELLS
        first = np.flatnonzero((places < CELLS).all(axis=1))[:, None]
        halves = [first + np.array([0, step, CELLS + 2]) for step in (1, CELLS + 1)]
        corners, images = np.vstack(halves), equations.advance(self._vertices)
        origins = images[corners[:, 0]]
        shapes = curves.difference(images[corners], origins[:, None]) / curves.size
        sizes, areas = np.abs(shapes).max(axis=(1, 2)), _cross(shapes[:, 1], shapes[:, 2])
        kept = (sizes < _MOST_STRETCH) & (curves.distance(origins) <= sizes) & (areas != 0)
        self._corners, self._origins, self._shapes = corners[kept], origins[kept], shapes[kept]
        self._areas = areas[kept]
        covered = self._binned(*self._samples(), np.zeros((1, 2)), len(self._areas))
        self._covering = covered.T.tocsr()

    def _samples(self) -> tuple[Array, Array]:
        """Points that cover each image, less than a bin apart, and the triangle of each."""
        sides = np.linalg.norm(np.roll(self._shapes, 1, 1) - np.roll(self._shapes, 2, 1), axis=2)
        # From the corner opposite the shortest side, since most images are long and thin.
        order = (sides.argmin(axis=1)[:, None] + np.arange(3)) % 3
        tip, left, right = np.take_along_axis(self._shapes, order[..., None], 1).swapaxes(0, 1)
        along, across = (2 + (2 * _BINS * x).astype(int) for x in (sides.max(1), sides.min(1)))
        counts = along * across
        owners = np.arange(len(counts)).repeat(counts)
        numbers = np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
        rows, columns = np.divmod(numbers, across[owners])
        base = left[owners] + (columns / (across - 1)[owners])[:, None] * (right - left)[owners]
        points = tip[owners] + (rows / (along - 1)[owners])[:, None] * (base - tip[owners])
        return self._origins[owners] + points * self._curves.size, owners

    def _binned(self, points: Array, owners: Array, shifts: Array, count: int) -> sparse.csr_array:
        """Which bins the points of each owner fall in, when they are shifted by so many bins."""
        curves = self._curves
        bins = np.floor((points - curves.low) / curves.size * _BINS)[:, None] + shifts
        bins = np.where(curves.angles > 0, bins % _BINS, np.clip(bins, 0, _BINS - 1))
        places = owners.repeat(len(shifts)), (bins @ [_BINS, 1]).ravel().astype(int)
        return sparse.csr_array((np.ones(len(places[0]), bool), places), (count, _BINS**2))

    @np.errstate(all="ignore")
    def preimages(self, line: Array, along: Array) -> Iterator[Array]:
        """Chains of states, each followed by the place `along` the line that it is mapped to."""
        curves, around = self._curves, np.indices((3, 3)).reshape(2, -1).T - 1
        chords = curves.difference(line[1:], line[:-1])
        whole = np.flatnonzero(np.isfinite(chords).all(axis=1))
        near = self._binned(line[whole] + chords[whole] / 2, whole, around, len(line))
        chord, triangle = (near @ self._covering).nonzero()
        start = curves.difference(line[chord], self._origins[triangle]) / curves.size
        weights = self._weights(triangle, start)
        changes = self._weights(triangle, start + chords[chord] / curves.size) - weights
        zeros = -weights / changes  # where the chord crosses the side opposite each corner
        is_out = ((changes == 0) & (weights < 0)).any(axis=1)
        entries, exits = np.where(changes > 0, zeros, -np.inf), np.where(changes < 0, zeros, np.inf)
        shares = np.column_stack([entries.max(axis=1), exits.min(axis=1)]).clip(0, 1)
        kept = np.flatnonzero((shares[:, 0] < shares[:, 1]) & ~is_out)
        sides = np.column_stack([entries[kept].argmax(axis=1), exits[kept].argmin(axis=1)])
        shares, chord, corners = shares[kept], chord[kept, None], self._corners[triangle[kept]]

        # Each end has a name, which the end of one other segment shares.
        pairs = [np.take_along_axis(corners, (sides + k) % 3, 1) for k in (1, 2)]
        side = np.minimum(*pairs) * len(self._vertices) + np.maximum(*pairs)
        within = triangle[kept, None].astype(np.int64) * len(line) + chord + np.arange(2)
        names = np.where(shares == np.arange(2), -1 - within, side * len(line) + chord)
        at_ends = weights[kept, None] + shares[..., None] * changes[kept, None]
        states = at_ends @ self._vertices[corners]
        places = along[chord] + shares * (along[chord + 1] - along[chord])
        ends = np.concatenate([states, places[..., None]], axis=2).reshape(-1, 3)
        return (ends[chain] for chain in chains(names.ravel().tolist()))

    def _weights(self, triangles: Array, points: Array) -> Array:
        """The barycentric coordinates of points, which are given from each first corner."""
        offsets = self._shapes[triangles] - points[:, None]
        areas = _cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1))
        return np.asarray(areas / self._areas[triangles, None])


def _cross(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def chains(names: list[int]) -> Iterator[list[int]]:
    """Link things by their ends. The ends 2k and 2k + 1 are one thing's, and equal names meet.

    A chain lists the end at which it enters each thing, and then its last end.
    """
    holders = defaultdict[int, list[int]](list)
    for end, name in enumerate(names):
        holders[name].append(end)
    partners = {a: b for ends in holders.values() if len(ends) == 2 for a, b in (ends, ends[::-1])}
    is_used = [False] * (len(names) // 2)
    for first in sorted(range(len(names)), key=partners.__contains__):  # closed chains come last
        chain, end = list[int](), first
        while end >= 0 and not is_used[end // 2]:
            is_used[end // 2] = True
            chain.append(end)
            end = partners.get(end ^ 1, -1)
        if chain:
            yield [*chain, chain[-1] ^ 1]
