"""Find all the fixed points, or all the cycles of one period, in a box."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import PlanescanError, warn, whole_number
from ..limits import MOST_STARTS
from ..numerics import Array
from ..systems import System
from .equations import Equations
from .newton import Roots, allowance, has_shorter_period, newton
from .ranges import Ranges, checked_box, guess_grid
from .records import FixedPoint

_ROUNDS = 4
_SETTLING_STEPS = 64


def fixed_points(
    system: System,
    box: Ranges,
    *,
    period: int = 1,
    params: Mapping[str, Any] | None = None,
    starts: int = 1024,
) -> list[FixedPoint]:
    """Find the fixed points, or the cycles of one period, that lie wholly in a box.

    Newton's method runs from points that are spread over the box. Their number is doubled until
    nothing new is found. This is a search and not a proof, so it can miss a long and very unstable
    cycle.

    Args:
        system: A `ps.Map`, or a `ps.Flow` whose equilibria are wanted.
        box: The range of each state variable, including its ends. You may leave out an angle.
        period: The least period of the cycles. Each cycle is listed once.
        params: Values of parameters, which replace the defaults of the system.
        starts: The number of points with which the search begins.

    Returns:
        A list of `FixedPoint`, in ascending order of their states.
    """
    from scipy.stats import qmc

    ones = [1.0] * len(system.state) if isinstance(system, System) else None
    equations = Equations(guess_grid(system, None, ones, params), (), period)
    (low, high), count = checked_box(system, box), whole_number("starts", starts, 1, MOST_STARTS)
    equations.check(low + (high - low) * qmc.Halton(equations.size, seed=1).random(16))
    search = _Search(equations, low, high)
    spread = qmc.Halton(equations.size, seed=0)
    for attempt in range(_ROUNDS):
        known = len(search.cycles)
        search.add(spread.random(count << max(0, attempt - 1)))
        if attempt and len(search.cycles) == known:
            break
    else:
        warn("The search was still finding new points, so some may be missing. Raise starts.")
    if search.has_unexplained_solutions():
        warn(
            f"{system.name} has solutions in this box that are not isolated, and they are left "
            "out. If a quantity is conserved, use it to eliminate one variable."
        )
    found = [_classified(equations, *cycle) for cycle in search.cycles]
    return sorted(found, key=lambda point: search.order(point.state))


class _Search:
    def __init__(self, equations: Equations, low: Array, high: Array) -> None:
        self._equations, self._low, self._width = equations, low, high - low
        self.cycles: list[tuple[Array, Array]] = []  # each orbit, and the error of its points
        self._seen: list[Roots] = []  # also those that leave the box or have a shorter period
        self._doubtful = np.empty((0, equations.size))

    def add(self, shares: Array) -> None:
        """Search from these places, given as shares of the box."""
        equations, starts = self._equations, self._low + shares * self._width
        if equations.period > 1:  # long cycles are far easier to find from near the attractor
            later = starts
            for _ in range(_SETTLING_STEPS):
                with np.errstate(invalid="ignore"):
                    images = equations.advance(later)
                    later = np.where(self._inside(images, 0)[:, None], images, later)
            starts = np.vstack([starts, later])
        roots = newton(equations, starts, self._width)
        doubtful = roots.points[roots.settled & ~roots.found]
        self._doubtful = np.vstack([self._doubtful, doubtful[self._inside(doubtful, 0)]])
        points, error = roots.points[roots.found], roots.error[roots.found]
        best_first = np.argsort((error / self._width).max(axis=1), kind="stable")
        points, error = points[best_first], error[best_first]
        fresh = self._inside(points, error)
        for cycle in self._seen:
            fresh &= ~self._belong(points, error, cycle)
        most = len(self._seen) + max(64, len(shares) // 2)
        while fresh.any():
            first = int(np.argmax(fresh))
            cycle = self._whole_cycle(points[[first]], error[[first]])
            fresh[first] = False
            if cycle.found.all():
                fresh &= ~self._belong(points, error, cycle)
                self._keep(cycle)
            if len(self._seen) > most:
                raise PlanescanError(
                    "Most starts lead to a point of their own, so the solutions are not isolated "
                    "or are too many. Narrow the box, or raise starts."
                )

    def _whole_cycle(self, point: Array, error: Array) -> Roots:
        """The error grows round an unstable cycle, so each further point is polished."""
        rest = newton(self._equations, self._equations.orbits(point)[0, 1:], self._width)
        first = Roots(point, error, np.ones(1, bool), np.ones(1, bool))
        return Roots(*map(np.concatenate, zip(first, rest, strict=True)))

    def _keep(self, cycle: Roots) -> None:
        self._seen.append(cycle)
        orbit = self._equations.wrap(cycle.points)
        shorter = has_shorter_period(self._equations, orbit[None], cycle.error[:1], self._width)
        if self._inside(orbit, cycle.error).all() and not shorter[0]:
            first = min(range(len(orbit)), key=lambda k: self.order(orbit[k]))
            self.cycles.append((np.roll(orbit, -first, axis=0), cycle.error[first]))

    def order(self, state: Array) -> list[float]:
        """A key for sorting that rounding errors do not decide."""
        return list((state / self._width).round(9))

    def has_unexplained_solutions(self) -> bool:
        """Newton's method may also stop, with no error bound, right on a degenerate point."""
        unexplained = np.ones(len(self._doubtful), bool)
        for cycle in self._seen:
            unexplained &= ~self._belong(self._doubtful, 1e-4 * self._width[None], cycle)
        return bool(unexplained.any())

    def _inside(self, states: Array, error: Any) -> Array:
        offset = self._equations.difference(states, self._low + self._width / 2)
        slack = allowance(states, error, self._width)
        return np.asarray(
            (np.isfinite(states) & (np.abs(offset) <= self._width / 2 + slack)).all(1)
        )

    def _belong(self, states: Array, error: Array, cycle: Roots) -> Array:
        gaps = np.abs(self._equations.difference(states[:, None], cycle.points))
        allowed = allowance(cycle.points, error[:, None] + cycle.error, self._width)
        return np.asarray(np.any((gaps <= allowed).all(axis=2), axis=1))


def _classified(equations: Equations, orbit: Array, error: Array) -> FixedPoint:
    """A multiplier is neutral if the error of the point could carry it across."""
    nearby = equations.spectrum(orbit[0] + np.vstack([0 * error, np.diag(error)]))
    spectrum = nearby[0]
    doubt = 8 * np.nansum(np.abs(nearby.growth - spectrum.growth), axis=0)
    signs = set(np.where(np.abs(spectrum.growth) > doubt, spectrum.signs(), 0).tolist())
    kind = "saddle" if len(signs) > 1 else "source" if 1 in signs else "sink"
    return FixedPoint(
        kind="non-hyperbolic" if 0 in signs else kind,
        state=orbit[0],
        orbit=orbit,
        multipliers=spectrum.values,
        params=dict(equations.fixed),
    )
