"""Follow a curve from end to end, in pieces that may each have other unknowns.

After each step, every *ending* looks at the nodes so far. It may end the piece, add some spots
beyond it, and say how the curve goes on.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...errors import warn
from ...numerics import Array
from .arclength import SHARPEST_TURN, Continuation, Node
from .shooting import Shooting

_MOST_PIECES = 1000
SAME_POINT = 1e-7  # in the units of a domain


@dataclass(frozen=True, eq=False)
class Spot:
    """One solution. If it is special, it has a `kind`.

    Where a cycle has shrunk to one of a shorter period, `shooting` has that period.
    """

    shooting: Shooting
    point: Array
    kind: str = ""
    speed: float = np.nan  # of the critical multiplier, at a bifurcation of a branch
    tangent: Array | None = None  # of the branch

    @property
    def orbit(self) -> Array:
        return self.shooting.orbit(self.point)

    def is_at(self, other: "Spot") -> bool:
        """Whether it is the same cycle, in any phase."""
        plain, domain = other.shooting.plain(other.point), other.shooting.domain
        gaps = np.abs(domain.equations.difference(self.orbit, plain))
        return bool((gaps < SAME_POINT * domain.unit(plain)).all(axis=1).any())


class Piece(NamedTuple):
    curve: Continuation
    nodes: list[Node]
    overlap: Node | None = None  # beyond the seam of a closed curve, lest something hide in it

    def reversed(self) -> "Piece":
        return Piece(self.curve, [node.reversed() for node in self.nodes[::-1]])


class End(NamedTuple):
    nodes: list[Node]  # those that the piece keeps
    spots: Sequence[Spot] = ()
    sequel: tuple[Continuation, Node] | None = None
    overlap: Node | None = None


Course = list[Piece | Spot]
Ending = Callable[[Continuation, list[Node]], End | None]


def follow(curve: Continuation, start: Node, endings: Sequence[Ending]) -> Course:
    """Both ways from a node, in the sense of its tangent."""
    ahead = walk(curve, start, endings)
    first, last = ahead[0], ahead[-1]
    if isinstance(last, Piece) and last.overlap:
        return ahead
    behind = walk(curve, start.reversed(), endings)[::-1]
    *before, middle = (part.reversed() if isinstance(part, Piece) else part for part in behind)
    assert isinstance(first, Piece)
    assert isinstance(middle, Piece)
    return [*before, Piece(curve, middle.nodes[:-1] + first.nodes), *ahead[1:]]


def walk(curve: Continuation, start: Node, endings: Sequence[Ending]) -> Course:
    """One way from a node."""
    course, endings = Course(), [_Return(curve.shooting.orbit(start.point)), *endings]
    for _ in range(_MOST_PIECES):
        end = _one_piece(curve, start, endings)
        course += [Piece(curve, end.nodes, end.overlap), *end.spots]
        if end.sequel is None:
            return course
        curve, start = end.sequel
    warn(
        f"The {curve.name} has met {_MOST_PIECES:,} borders, and is not followed beyond "
        f"{curve.shooting.domain.describe(start.point)}. Narrow the range to see more of it."
    )
    return course


def _one_piece(curve: Continuation, start: Node, endings: Sequence[Ending]) -> End:
    nodes = []
    for node in chain([start], curve.steps(start)):
        nodes.append(node)
        for ending in endings:
            if end := ending(curve, nodes):
                return end
    return End(nodes)


@dataclass(frozen=True)
class _Return:
    """The ending of a closed curve. A cycle may come back to its start in another phase."""

    orbit: Array

    def __call__(self, curve: Continuation, nodes: list[Node]) -> End | None:
        found = passage(curve, nodes[-2:], self.orbit, beyond=SAME_POINT)
        return End([*nodes[:-1], found], overlap=nodes[-1]) if found else None


def passage(
    curve: Continuation, nodes: Sequence[Node], orbit: Array, beyond: float = -SAME_POINT
) -> Node | None:
    """The node at which the curve passes through a cycle, at least so far `beyond` a given node."""
    shooting, points = curve.shooting, np.array([node.point for node in nodes])
    if len(nodes) < 2:
        return None
    units, phases = shooting.unit(points[:-1]), shooting.phases_of(orbit)
    chords = np.diff(points, axis=0) / units
    lengths = np.linalg.norm(chords, axis=1)
    gaps = shooting.difference(phases[:, None], points[:-1]) / units
    with np.errstate(all="ignore"):
        along = (gaps * chords).sum(axis=-1) / lengths
        feet = (along / lengths)[..., None] * chords
    is_near = np.linalg.norm(gaps - feet, axis=-1) < SHARPEST_TURN / 2 * lengths + SAME_POINT
    for phase, k in np.argwhere(is_near & (along > beyond) & (along <= lengths + SAME_POINT)):
        found = curve.correct(points[k] + feet[phase, k] * units[k], chords[k], units[k])
        if found and np.abs((found.point - points[k]) / units[k] - gaps[phase, k]).max() < 1e-6:
            return found if found.tangent / units[k] @ chords[k] > 0 else found.reversed()
    return None


def spots_of(course: Course, find: Callable[[Piece], Iterable[tuple[float, Spot]]]) -> list[Spot]:
    """In order: the nodes, the given spots, and those that `find` places among the nodes."""
    spots: list[Spot] = []
    for spot in (spot for part in course for spot in _in_order(part, find)):
        if spot.kind and any(spot.kind == s.kind and spot.is_at(s) for s in spots):
            spot = replace(spot, kind="")
        if not (spots and _coincide(spot, spots[-1])):
            spots.append(spot)
        elif not spots[-1].kind:
            spots[-1] = spot
        elif spot.kind:
            spots.append(spot)
    return spots


def _in_order(
    part: Piece | Spot, find: Callable[[Piece], Iterable[tuple[float, Spot]]]
) -> Iterator[Spot]:
    if isinstance(part, Spot):
        yield part
        return
    placed = [(1.0 * k, Spot(part.curve.shooting, node.point)) for k, node in enumerate(part.nodes)]
    if len(part.nodes) > 1:
        placed += [one for one in find(part) if one[0] < len(part.nodes) - 1 + SAME_POINT]
    yield from (spot for _, spot in sorted(placed, key=lambda one: one[0]))


def _coincide(one: Spot, other: Spot) -> bool:
    domain, plain = one.shooting.domain, one.shooting.plain(one.point)
    gap = domain.equations.difference(plain, other.shooting.plain(other.point))
    return bool((np.abs(gap) <= 1e-12 * domain.unit(plain)).all())
