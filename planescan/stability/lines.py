"""Branches along lines of a plane, whose bifurcations are the seeds of its curves."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Self

import numpy as np

from ..numerics import Array
from .continuation import (
    Continuation,
    End,
    Ending,
    Node,
    Piece,
    Spot,
    cycle_conditions,
    follow,
    spots_of,
)
from .crossings import BRANCH_ENDINGS, branch_through, crossings
from .ranges import Domain
from .spectrum import NEUTRAL
from .switching import crosswise


class Line:
    """A branch along one axis of a plane, through the point `place`. It may have more endings."""

    def __init__(
        self, place: Array, axis: int, curve: Continuation, start: Node, *endings: Ending
    ) -> None:
        self._place, self.axis, self._endings = place, axis, endings
        self._origin = Spot(curve.shooting, start.point)
        self._course = follow(curve, start, [*BRANCH_ENDINGS, _fades, *endings])
        self.spots = spots_of(self._course, crossings)

    @classmethod
    def through(cls, plane: Domain, orbit: Array, axis: int, *endings: Ending) -> Self:
        own = np.delete(orbit, -1 - axis, axis=1)
        curve = branch_through(plane.along(axis, orbit[0]), own)
        return cls(orbit[0], axis, curve, curve.node_at(curve.shooting.point_of(own)), *endings)

    def switched(self, spot: Spot) -> Self | None:
        """The other branch through a branch point of this one."""
        start = None if spot.tangent is None else crosswise(spot, spot.shooting.plain(spot.tangent))
        if start is None:
            return None
        curve = Continuation(spot.shooting, cycle_conditions, "other branch")
        return type(self)(self._place, self.axis, curve, start, *self._endings)

    @property
    def halves(self) -> list[list[Spot]]:
        """The spots on each side of the one through which it was begun, from there outwards."""
        is_there = [spot.is_at(self._origin) for spot in self.spots]
        first, pairs = is_there.index(True), list(zip(self.spots, is_there, strict=True))
        return [[s for s, there in half if not there] for half in (pairs[first:], pairs[first::-1])]

    def in_plane(self, spot: Spot) -> Array:
        """Its orbit, with both parameters."""
        orbit, other = spot.orbit, self._place[-1 - self.axis]
        return np.insert(orbit, orbit.shape[1] - self.axis, other, axis=1)

    def orbits_at(self, value: float) -> Iterator[Array]:
        """The cycles at one value of its parameter. Folds make them several."""
        for curve, nodes, _ in (part for part in self._course if isinstance(part, Piece)):
            for a, b in pairwise(node.point for node in nodes):
                if (a[-1] <= value) != (b[-1] <= value):
                    between = a + (b - a) * (value - a[-1]) / (b[-1] - a[-1])
                    unit = curve.shooting.unit(a)
                    found = curve.correct(between, np.eye(len(a))[-1], unit)
                    if found and (np.abs(found.point - between) < 0.01 * unit).all():
                        yield self.in_plane(Spot(curve.shooting, found.point))


def _fades(curve: Continuation, nodes: list[Node]) -> End | None:
    """An ending of a line that runs into the tip of a tongue, where its cycle is neutral."""
    if curve.shooting.equations.is_flow or len(nodes) < 2:
        return None
    spectra = (curve.shooting.spectrum_at(node.point) for node in nodes[-2:])
    return End(nodes) if all(np.abs(s.factors("fold")).min() < NEUTRAL for s in spectra) else None
