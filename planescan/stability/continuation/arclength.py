"""Step along a curve of solutions by pseudo-arclength continuation, in the units of a domain."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...errors import warn
from ...numerics import Array
from ..equations import ROUNDING
from .shooting import Shooting

# (shooting, point, unit) to the residuals and their derivatives by the coordinates in that unit.
Conditions = Callable[[Shooting, Array, Array], tuple[Array, Array]]

_LONGEST_STEP, _SHORTEST_STEP = 0.02, 1e-10
SHARPEST_TURN = 0.1  # radians in one step; more suggests a jump to another curve
# A long cycle may be stable on far less than one step, so its multipliers limit the step too.
_MOST_CHANGE_OF_TRACE = 0.3
_JUMP = 1e-7  # a step so short can change the trace that much only where the trace jumps
_PRECISE, _ALL_BUT_PRECISE = 1e-9, 1e-7  # the last step of Newton's method
_POLISHED = 1e-13  # the step after that, as foreseen
_MOST_STEPS = 20_000
_UNBOUNDED = 1e9  # times the size of the state at the anchor
_RUNNING_OFF = 100  # times that size, a curve that stalls is taken to be on its way to infinity
_ARC_NODES = (1 - np.cos(np.pi * (np.arange(8) + 0.5) / 8)) / 2


class Node(NamedTuple):
    point: Array
    tangent: Array
    firmness: float = 1  # about the least singular value of the conditions, which are of size 1

    def reversed(self) -> "Node":
        return self._replace(tangent=-self.tangent)


@dataclass(frozen=True)
class Continuation:
    """The curve on which `conditions` hold."""

    shooting: Shooting
    conditions: Conditions
    name: str

    @np.errstate(all="ignore")
    def correct(self, point: Array, normal: Array, unit: Array) -> Node | None:
        """The solution in the plane through `point` with this normal, by Gauss-Newton steps."""
        found, before = None, np.inf
        for _ in range(8):
            residual, slopes = self.conditions(self.shooting, point, unit)
            if not (np.isfinite(residual).all() and np.isfinite(slopes).all()):
                break
            step = _least_squares(np.vstack([slopes, normal]), np.append(residual, 0))
            point, size = point - step * unit, np.abs(step).max()
            # Near a branch point the steps stay above the precision, though only rounding is left.
            enough = _ALL_BUT_PRECISE if np.abs(residual).max() < ROUNDING else _PRECISE
            if (np.abs(step) <= enough + 4 * ROUNDING * np.abs(point) / unit).all():
                if np.abs(residual - slopes @ step).max() > 1e-7:
                    break  # the conditions contradict each other
                found = _node(point, slopes, unit, normal)
                # Where differences steer it badly it converges slowly, and further steps pay.
                if size**2 < _POLISHED * before or size > before / 2:
                    break
            before = size
        return found

    def nearest(self, point: Array) -> Node | None:
        return self.correct(point, 0 * point, self.shooting.unit(point))

    @np.errstate(all="ignore")
    def node_at(self, point: Array, heading: Array | None = None) -> Node:
        """Of a solution. It runs along the plain `heading`, or so that its last parameter grows."""
        shooting, unit = self.shooting, self.shooting.unit(point)
        node = _node(
            point, np.nan_to_num(self.conditions(shooting, point, unit)[1]), unit, 0 * unit
        )
        rates = shooting.plain(node.tangent / unit**2)
        return node.reversed() if (rates[-1] if heading is None else rates @ heading) < 0 else node

    def steps(self, here: Node) -> Iterator[Node]:
        """The nodes after this one, up to the edge of the domain."""
        shooting, domain = self.shooting, self.shooting.domain
        length, trace = _LONGEST_STEP / 4, self._trace(here)
        for _ in range(_MOST_STEPS):
            unit = shooting.unit(here.point)
            direction = _normalised(here.tangent / unit)
            room, edge = self._room(here.point, direction * unit, unit)
            growth = np.abs(here.point[: shooting.dimension] / domain.scale).max()
            if room < 10 * _SHORTEST_STEP or growth > _UNBOUNDED:
                return
            if length < _SHORTEST_STEP:
                if room < 1e-5 or growth > _RUNNING_OFF:
                    return
                break
            length = min(length, room)
            normal = np.eye(len(unit))[edge] if length == room else direction
            node = self._step(here.point, length * direction, normal, unit)
            following = trace if node is None else self._trace(node)
            if node is None or (abs(following - trace) > _MOST_CHANGE_OF_TRACE and length > _JUMP):
                length /= 2
            else:
                yield (here := node)
                length, trace = min(1.5 * length, _LONGEST_STEP), following
        warn(
            f"The {self.name} cannot be followed beyond {domain.describe(here.point)}. It may "
            "end there, or the equations may be singular or not smooth there. If you expect it to "
            "go on, give a guess beyond that point."
        )

    def _trace(self, node: Node) -> float:
        """Of the lap's Jacobian, on a scale that is logarithmic for large values."""
        if self.shooting.period == 1:
            return 0
        return float(np.arcsinh(self.shooting.spectrum_at(node.point).values.sum().real))

    def _step(self, point: Array, step: Array, normal: Array, unit: Array) -> Node | None:
        target, length = point + step * unit, np.linalg.norm(step)
        node = self.correct(target, normal, unit)
        if node is None or not self.settle_inside(node.point):
            return None
        cosine = _normalised(node.tangent / unit) @ step / length
        drift = np.linalg.norm((node.point - target) / unit)
        if abs(cosine) < np.cos(SHARPEST_TURN) or drift > SHARPEST_TURN * length + 1e-12:
            return None
        return node if cosine > 0 else node.reversed()

    def settle_inside(self, point: Array) -> bool:
        """Whether the point is in the domain, once put on any edge that it misses by rounding."""
        domain, values = self.shooting.domain, point[self.shooting.size :]
        for edge in (domain.low, domain.high):
            slack = 1e-12 * (domain.high - domain.low) + ROUNDING * np.abs(edge)
            values[...] = np.where(np.abs(values - edge) <= slack, edge, values)
        return domain.holds(point)

    def _room(self, point: Array, velocity: Array, unit: Array) -> tuple[float, int]:
        """How long a step reaches the edge of the domain, and in which coordinate."""
        domain, size = self.shooting.domain, self.shooting.size
        rates = velocity[size:]
        gaps = np.where(rates > 0, domain.high, domain.low) - point[size:]
        moving = np.abs(rates) > 1e-9 * unit[size:]  # else it runs along that edge
        lengths = np.divide(gaps, rates, out=np.full_like(gaps, np.inf), where=moving)
        return float(lengths.min()), size + int(lengths.argmin())


class Arc:
    """A short piece of a curve as a polynomial of the share of its chord, good to rounding.

    Newton's method fails at a branch point, but the polynomial passes smoothly through it.
    """

    def __init__(self, continuation: Continuation, first: Node, last: Node) -> None:
        self._origin, self._unit = first.point, continuation.shooting.unit(first.point)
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
        offset = (point - self._origin) / self._unit
        return float(offset @ self._chord / (self._chord @ self._chord))

    def __call__(self, share: float) -> Array:
        return np.asarray(self._origin + chebyshev.chebval(2 * share - 1, self._series))

    def velocity(self, share: float) -> Array:
        return np.asarray(2 * chebyshev.chebval(2 * share - 1, chebyshev.chebder(self._series)))

    def node(self, share: float) -> Node:
        return Node(self(share), self.velocity(share))


def root(function: Callable[[float], float], start: float = 0, end: float = 1) -> float | None:
    """Between two shares, if the sign changes. A point that has no value counts as a root."""
    from scipy.optimize import brentq

    if not function(start) * function(end) <= 0:
        return None
    return float(brentq(lambda s: np.nan_to_num(function(s)), start, end, xtol=1e-13, disp=False))


def _least_squares(matrix: Array, right: Array) -> Array:
    """Elimination is ten times as fast, and serves wherever the system is square and regular."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrix, right)
    return np.linalg.lstsq(matrix, right, 1e-14)[0]


def _node(point: Array, slopes: Array, unit: Array, normal: Array) -> Node:
    """Any `normal` that is not across the tangent spares the singular value decomposition."""
    try:
        inverse = np.linalg.inv(np.vstack([slopes, normal]))
    except np.linalg.LinAlgError:
        _, values, vectors = np.linalg.svd(slopes)
        return Node(point, vectors[-1] * unit, float(values[len(point) - 2]))
    tangent = _normalised(inverse[:, -1])
    least = 1 / np.linalg.norm(inverse - np.outer(tangent, tangent @ inverse))
    return Node(point, tangent * unit, float(least))


def _normalised(vector: Array) -> Array:
    return np.asarray(vector / np.linalg.norm(vector))
