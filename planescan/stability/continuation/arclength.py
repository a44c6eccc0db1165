"""Follow a curve of solutions by pseudo-arclength continuation, in the units of a domain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..errors import warn
from ..numerics import Array
from .equations import ROUNDING
from .ranges import Domain

# (point, unit) to the residuals and their derivatives by the coordinates in that unit.
Conditions = Callable[[Array, Array], tuple[Array, Array]]

_LONGEST_STEP, _SHORTEST_STEP = 0.02, 1e-10
_SHARPEST_TURN = 0.1  # radians in one step; more suggests a jump to another curve
_MOST_STEPS = 20_000
_UNBOUNDED = 1e9  # times the size of the state at the anchor
_RUNNING_OFF = 100  # times that size, a curve that stalls is taken to be on its way to infinity
_ARC_NODES = (1 - np.cos(np.pi * (np.arange(8) + 0.5) / 8)) / 2


class Node(NamedTuple):
    point: Array
    tangent: Array


class Path(NamedTuple):
    nodes: list[Node]
    closed: bool


@dataclass(frozen=True)
class Continuation:
    """The curve on which `conditions` hold. It ends where a point is no longer `admissible`."""

    domain: Domain
    conditions: Conditions
    name: str
    admissible: Callable[[Array], bool] = lambda _: True

    @np.errstate(all="ignore")
    def correct(self, point: Array, normal: Array, unit: Array) -> Node | None:
        """The solution in the plane through `point` with this normal, by Gauss-Newton steps."""
        for _ in range(8):
            residual, slopes = self.conditions(point, unit)
            if not (np.isfinite(residual).all() and np.isfinite(slopes).all()):
                return None
            step = np.linalg.lstsq(np.vstack([slopes, normal]), np.append(residual, 0), 1e-14)[0]
            point = point - step * unit
            if (np.abs(step) <= 1e-9 + 4 * ROUNDING * np.abs(point) / unit).all():
                solved = np.abs(residual - slopes @ step).max() < 1e-7
                return Node(point, np.linalg.svd(slopes)[2][-1] * unit) if solved else None
        return None

    def follow(self, point: Array) -> Path:
        """The whole curve through a solution, in the sense in which its last coordinate grows."""
        unit = self.domain.unit(point)
        with np.errstate(all="ignore"):
            tangent = np.linalg.svd(np.nan_to_num(self.conditions(point, unit)[1]))[2][-1] * unit
        start = Node(point, tangent * np.copysign(1, tangent[-1]))
        ahead = self._march(start)
        if ahead.closed:
            return ahead
        behind = self._march(Node(point, -start.tangent)).nodes[:0:-1]
        return Path([Node(node.point, -node.tangent) for node in behind] + ahead.nodes, False)

    def _march(self, start: Node) -> Path:
        domain, size = self.domain, self.domain.equations.size
        nodes, length, refused = [start], _LONGEST_STEP / 4, False
        for _ in range(_MOST_STEPS):
            here = nodes[-1]
            unit = domain.unit(here.point)
            direction = _normalised(here.tangent / unit)
            room, edge = self._room(here.point, direction * unit)
            growth = np.abs(here.point[:size] / domain.scale).max()
            if room < 10 * _SHORTEST_STEP or growth > _UNBOUNDED:
                return Path(nodes, False)
            if length < _SHORTEST_STEP:
                if refused or room < 1e-5 or growth > _RUNNING_OFF:
                    return Path(nodes, False)
                break
            length = min(length, room)
            normal = np.eye(len(unit))[edge] if length == room else direction
            node = self._step(here.point, length * direction, normal, unit)
            if node is None or not self.admissible(node.point):
                length, refused = length / 2, refused or node is not None
            elif len(nodes) > 2 and (closing := self._closing(start, here, node)):
                return Path([*nodes, closing], True)
            else:
                nodes.append(node)
                length = min(1.5 * length, _LONGEST_STEP)
        warn(
            f"The {self.name} cannot be followed beyond {domain.describe(nodes[-1].point)}. It may "
            "end there, or the equations may be singular or not smooth there. If you expect it to "
            "go on, give a guess beyond that point."
        )
        return Path(nodes, False)

    def _step(self, point: Array, step: Array, normal: Array, unit: Array) -> Node | None:
        target, length = point + step * unit, np.linalg.norm(step)
        node = self.correct(target, normal, unit)
        if node is None or not self._settle_inside(node.point):
            return None
        cosine = _normalised(node.tangent / unit) @ step / length
        drift = np.linalg.norm((node.point - target) / unit)
        if abs(cosine) < np.cos(_SHARPEST_TURN) or drift > _SHARPEST_TURN * length + 1e-12:
            return None
        return Node(node.point, node.tangent * np.sign(cosine))

    def _settle_inside(self, point: Array) -> bool:
        """Whether the point is in the domain, once put on any edge that it misses by rounding."""
        low, high, values = self.domain.low, self.domain.high, point[self.domain.equations.size :]
        for edge in (low, high):
            near = np.abs(values - edge) <= 1e-12 * (high - low) + ROUNDING * np.abs(edge)
            values[near] = edge[near]
        return bool(((low <= values) & (values <= high)).all())

    def _room(self, point: Array, velocity: Array) -> tuple[float, int]:
        """How long a step reaches the edge of the domain, and in which coordinate."""
        domain, size = self.domain, self.domain.equations.size
        rates = velocity[size:]
        gaps = np.where(rates > 0, domain.high, domain.low) - point[size:]
        moving = np.abs(rates) > 1e-9 * domain.unit(point)[size:]  # else it runs along that edge
        lengths = np.divide(gaps, rates, out=np.full_like(gaps, np.inf), where=moving)
        return float(lengths.min()), size + int(lengths.argmin())

    def _closing(self, start: Node, here: Node, following: Node) -> Node | None:
        """The start again, if this step passes through it."""
        unit = self.domain.unit(here.point)
        gap = self.domain.equations.difference(start.point, here.point)
        chord = (following.point - here.point) / unit
        share = (gap / unit) @ chord / (chord @ chord)
        miss = np.linalg.norm(gap / unit - share * chord) / np.linalg.norm(chord)
        passes = 0 < share <= 1 and miss < _SHARPEST_TURN / 4 and start.tangent / unit @ chord > 0
        return Node(here.point + gap, start.tangent) if passes else None


class Arc:
    """A short piece of a curve as a polynomial of the share of its chord, good to rounding.

    Newton's method fails at a branch point, but the polynomial passes smoothly through it.
    """

    def __init__(self, continuation: Continuation, first: Node, last: Node) -> None:
        self._origin, self._unit = first.point, continuation.domain.unit(first.point)
        self._chord = (last.point - first.point) / self._unit
        normal = _normalised(self._chord)
        # How far each tangent leads away from the chord, over the chord's length.
        bends = [
            t / (t @ normal) * (self._chord @ normal) - self._chord
            for t in (first.tangent / self._unit, last.tangent / self._unit)
        ]
        points = []
        for s in _ARC_NODES:
            offset = s * self._chord + s * (1 - s) * ((1 - s) * bends[0] - s * bends[1])
            if node := continuation.correct(first.point + offset * self._unit, normal, self._unit):
                points.append(node.point)
        if len(points) < len(_ARC_NODES) - 1:
            points += [first.point, last.point]
        shares = np.array([self.share(point) for point in points])
        self._series = chebyshev.chebfit(2 * shares - 1, points - self._origin, len(points) - 1)

    def share(self, point: Array) -> float:
        return float(
            (point - self._origin) / self._unit @ self._chord / (self._chord @ self._chord)
        )

    def __call__(self, share: float) -> Array:
        return np.asarray(self._origin + chebyshev.chebval(2 * share - 1, self._series))

    def velocity(self, share: float) -> Array:
        return np.asarray(2 * chebyshev.chebval(2 * share - 1, chebyshev.chebder(self._series)))


def _normalised(vector: Array) -> Array:
    return np.asarray(vector / np.linalg.norm(vector))
