"""The end of a curve at which its cycle shrinks to one of a shorter period, its *parent*.

The equations are singular there, and beyond lies the same curve again in another phase. So the end
is foreseen a step or two ahead, and is located on the parent, where it is regular.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...numerics import Array
from ..ranges import Domain
from .arclength import Continuation, Node
from .course import SAME_POINT, End, Spot
from .shooting import Shooting

_SHRINKING = 0.62  # a gap that falls to this share in a step could close in the next, longer one
_MOST_MISS = 0.25  # of the way that is left, between the foreseen end and the one that is found


def has_collapsed(shooting: Shooting, point: Array) -> int:
    """The least period of the cycle if that is shorter than its own, and otherwise 0."""
    orbit = shooting.orbit(point)
    periods, (gaps,) = _gaps(shooting.domain, orbit[None])
    closed = periods[(np.abs(gaps) < SAME_POINT).all(axis=1)]
    return int(closed[0]) if len(closed) else 0


def _gaps(domain: Domain, orbits: Array) -> tuple[Array, Array]:
    """Each shorter period, and for each orbit how far it is from having that."""
    steps = np.arange(period := orbits.shape[1])
    periods = steps[1:][period % steps[1:] == 0]
    later = orbits[:, (periods[:, None] + steps) % period]
    gaps = domain.equations.difference(later, orbits[:, None]) / domain.unit(orbits[-1])
    return periods, gaps.reshape(len(orbits), len(periods), orbits[0].size)


@dataclass(frozen=True)
class Collapse:
    """An ending.

    Args:
        locate: From the domain of the parent, a guess of its orbit, and its laps in one of the
            cycle, to the place near that guess at which it gives birth to the cycle.
    """

    locate: Callable[[Domain, Array, int], Spot | None]

    def __call__(self, curve: Continuation, nodes: list[Node]) -> End | None:
        shooting, domain = curve.shooting, curve.shooting.domain
        if shooting.period == 1 or len(nodes) < 2:
            return None
        before, now = (shooting.orbit(node.point) for node in nodes[-2:])
        periods, gaps = _gaps(domain, np.array([before, now]))
        for period, old, new in zip(periods.tolist(), *gaps, strict=True):
            if np.abs(old).max() < 1e-12:  # it is being born
                return None
            ratio = new @ old / (old @ old)
            is_straight = np.linalg.norm(new - ratio * old) < _MOST_MISS * np.linalg.norm(old)
            closes = ratio < _SHRINKING and is_straight
            if closes and (end := self._end(domain, before, now, period, ratio)):
                return End(nodes if ratio > 0 else nodes[:-1], [end])
        return None

    def _end(
        self, domain: Domain, before: Array, now: Array, period: int, ratio: float
    ) -> Spot | None:
        equations = domain.equations
        groups = [orbit.reshape(-1, period, orbit.shape[1]) for orbit in (before, now)]
        old, new = (g[0] + equations.difference(g, g[0]).mean(axis=0) for g in groups)
        # The middles of the groups, and the parameters, move as the square of the gap.
        move = equations.difference(new, old)
        guess = new + move * ratio**2 / (1 - ratio**2) if abs(ratio) < _SHRINKING else old
        found = self.locate(domain.with_period(period), guess, len(now) // period)
        if found is None or not domain.holds(found.point):
            return None
        unit = domain.unit(guess)
        miss = np.abs(equations.difference(found.orbit, guess) / unit).max()
        # Once it has passed the end, any parent within its own extent is the right one.
        allowed = _MOST_MISS * move if ratio > 0 else equations.difference(groups[0], guess)
        return found if miss <= np.abs(allowed / unit).max() else None
