"""Follow a fixed point or cycle along one parameter."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..systems import System
from .arclength import Continuation, Path
from .conditions import fixed_point_conditions
from .crossings import Crossing, crossings
from .normal_forms import normal_form
from .ranges import Domain, Ranges
from .records import Bifurcation, Branch


def bifurcations(
    system: System,
    window: Ranges,
    *,
    guess: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    period: int = 1,
    at: Mapping[str, float] | None = None,
) -> list[Bifurcation]:
    """The bifurcations of one fixed point or cycle, in ascending order of a parameter.

    The point is followed both ways and through folds, until it leaves the range, comes back to
    itself or runs off to infinity. At a branch point it goes straight on.

    Args:
        system: A map, or a flow, whose equilibrium is then followed.
        window: The parameter and its range, as in `{"K": (1, 10)}`.
        guess: A state near the fixed point, at some value in the range. Of all the fixed points
            that it leads to, the nearest is followed. It may be a function of the parameters that
            it names. The default is the system's start.
        params: Fixed parameter values, which override the system's defaults.
        period: The least period of the cycle.
        at: The value at which the guess holds, as in `{"K": 3}`, if that would be ambiguous.
    """
    followed = branch(system, window, guess=guess, params=params, period=period, at=at)
    return list(followed.bifurcations)


def branch(
    system: System,
    window: Ranges,
    *,
    guess: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    period: int = 1,
    at: Mapping[str, float] | None = None,
) -> Branch:
    """All that `bifurcations` follows, with its stability, for `plot.overlay`.

    The arguments are those of `bifurcations`.
    """
    line = Domain.of_ranges(system, window, 1, guess, at, params, period)
    path, found = follow(line)
    positions = [*range(len(path.nodes)), *(crossing.position for crossing in found)]
    points = np.array([node.point for node in path.nodes] + [c.point for c in found])
    order = np.argsort(positions, kind="stable")
    spectra = line.equations.spectrum(points[order])
    return Branch(
        parameter=line.equations.free[0],
        variables=system.state,
        values=points[order, -1],
        orbits=line.orbits(points[order]),
        multipliers=spectra.values,
        stable=(spectra.signs() < 0).all(axis=1) & (order < len(path.nodes)),
        bifurcations=tuple(_record(line, c) for c in sorted(found, key=lambda c: c.point[-1])),
    )


def follow(line: Domain) -> tuple[Path, list[Crossing]]:
    """The branch through the anchor of a domain with one parameter."""
    fixed = line.equations.period == 1
    continuation = Continuation(
        line, fixed_point_conditions(line.equations), "fixed point" if fixed else "cycle"
    )
    path = continuation.follow(line.anchor)
    return path, crossings(continuation, path)


def _record(line: Domain, crossing: Crossing) -> Bifurcation:
    equations, point = line.equations, crossing.point
    coefficient, criticality = normal_form(equations, crossing.kind, point, crossing.multiplier)
    return Bifurcation(
        kind=crossing.kind,
        parameter=equations.free[0],
        params={equations.free[0]: float(point[-1]), **equations.fixed},
        state=line.orbits(point[None])[0, 0],
        multipliers=equations.spectrum(point[None]).values[0],
        coefficient=coefficient,
        criticality=criticality,
        speed=crossing.speed,
    )
