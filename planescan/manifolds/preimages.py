"""The preimage of some curves: found roughly on a mesh, and then solved for point by point."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.spatial import KDTree

from ..numerics import Array
from ..stability import Equations
from .frame import Frame, joined, lengths_along
from .mesh import CELLS, Mesh, chains

_NEWTON_STEPS = 7
_SOLVED = 1e-9  # the size of the last step
_MEETING = 1e-6  # two ends that are this near are one point
_RUN_OUT = 0.1  # how far each curve is extended in a straight line, for Newton's method


class Preimages:
    """Those in one frame, of curves that lie in another.

    A *source* is a state, followed by the place along the curves that it is mapped to.
    """

    def __init__(self, equations: Equations, frame: Frame, curves: Frame) -> None:
        self._equations, self._frame, self._curves = equations, frame, curves
        self._mesh, self._unit = Mesh(equations, frame, curves), np.append(frame.size, 1)

    def __call__(self, pieces: Sequence[Array]) -> list[Array]:
        target = _Target([piece / self._curves.size for piece in pieces])
        found = self._mesh.preimages(target.line * self._curves.size, target.along)
        rough = [self._even(chain) for chain in found]
        if not rough:
            return []
        normals = joined((self._normals(target, chain) for chain in rough), 3)
        guesses = joined(rough, 3)
        sources = self._solved(target, guesses, normals, 3 / CELLS)
        sources = sources[np.isnan(guesses[:, 0]) | ~np.isnan(sources[:, 0])]

        def between(a: Array, b: Array) -> tuple[Array, Array]:
            chords = (b - a) / self._unit
            found = self._solved(target, (a + b) / 2, chords, 2 * np.linalg.norm(chords, axis=1))
            return found, found[:, :2]

        _, line = self._frame.refined(sources, sources[:, :2], between)
        return _linked(self._frame, self._frame.pieces(line))

    def _even(self, chain: Array) -> Array:
        """With a point for each cell's width. Those of the mesh may lie closer than their error."""
        along = lengths_along(chain / self._unit)
        places = np.linspace(0, along[-1], 3 + int(along[-1] * CELLS))
        return np.column_stack([np.interp(places, along, values) for values in chain.T])

    def _normals(self, target: "_Target", chain: Array) -> Array:
        """Of the planes in which its points are solved for. An end keeps to what has ended it."""
        normals, frame = np.gradient(chain / self._unit, axis=0), self._frame
        for end in (0, -1):
            sides = np.abs((chain[end, :2] - frame.low) / frame.size - 0.5) > 0.5 - _SOLVED
            limits = np.append(sides, np.abs(target.ends - chain[end, 2]).min() < _SOLVED)
            if limits.any():
                normals[end] = np.arange(3) == limits.argmax()
        return np.asarray(normals)

    @np.errstate(all="ignore")
    def _solved(
        self, target: "_Target", guesses: Array, normals: Array, reach: Array | float
    ) -> Array:
        """NaN where Newton's method fails, or goes further than the reach."""
        sources, size = guesses.copy(), self._curves.size
        active = np.flatnonzero(np.isfinite(guesses).all(axis=1))
        for _ in range(_NEWTON_STEPS):
            if not len(active):
                break
            images, slopes = self._equations.legs(sources[active, :2], 1)
            places = sources[active, 2]
            gaps = self._curves.difference(images, target.curve(places) * size) / size
            rows = np.dstack([slopes * self._frame.size / size[:, None], -target.curve(places, 1)])
            # By Cramer's rule, so that one singular system does not fail them all.
            one, two, three = rows[:, 0], rows[:, 1], normals[active]
            steps = gaps[:, :1] * np.cross(two, three) + gaps[:, 1:] * np.cross(three, one)
            steps /= (np.cross(one, two) * three).sum(axis=1, keepdims=True)
            sources[active] -= steps * self._unit
            active = active[np.abs(steps).max(axis=1) > _SOLVED]
        sources[active] = np.nan
        is_near = np.linalg.norm((sources - guesses) / self._unit, axis=1) <= reach
        return np.where(is_near[:, None], sources, np.nan)


class _Target:
    """Some pieces as one spline, whose argument is the distance along them, with gaps between."""

    def __init__(self, pieces: Sequence[Array]) -> None:
        knots, rows, start = [], [], 0.0
        for piece in pieces:
            along = start + lengths_along(piece)
            is_new = np.diff(along, prepend=-1) > 1e-11
            along, piece = along[is_new], piece[is_new]
            if len(piece) > 1:
                rows.append(np.column_stack([along, piece, CubicSpline(along, piece)(along, 1)]))
                beyond = rows[-1][[0, -1]]
                rates = np.insert(beyond[:, 3:], 0, 1, axis=1)
                beyond[:, :3] += np.array([[-_RUN_OUT], [_RUN_OUT]]) * rates
                knots += [beyond[:1], rows[-1], beyond[1:]]
                start = along[-1] + 3 * _RUN_OUT
        table, real = np.vstack(knots), joined(rows, 5)
        self.curve = CubicHermiteSpline(table[:, 0], table[:, 1:3], table[:, 3:])
        self.along, self.line = real[:, 0], real[:, 1:3]
        self.ends = np.array([some[[0, -1], 0] for some in rows]).ravel()


def _linked(frame: Frame, pieces: list[Array]) -> list[Array]:
    """Join those that meet: where a closed curve was opened, or where an angle has wrapped."""
    if not pieces:
        return []
    ends = np.vstack([piece[[0, -1]] for piece in pieces])
    ends = frame.difference(ends, frame.low + frame.size * 0.49) / frame.size
    names = np.arange(len(ends))
    for first, second in KDTree(ends).query_pairs(_MEETING):
        names[second] = names[first]
    lines = []
    for chain in chains(names.tolist()):
        parts = [pieces[end // 2][:: -1 if end % 2 else 1] for end in chain[:-1]]
        lines.append(np.vstack([parts[0], *(part[1:] for part in parts[1:])]))
    return frame.pieces(joined(lines))
