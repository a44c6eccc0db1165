"""Follow a fixed point or cycle along one parameter."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import PlanescanError
from ..systems import System
from .continuation import Spot, follow, spots_of
from .crossings import BRANCH_ENDINGS, branch_through, crossings
from .loci import lap_spectrum
from .normal_forms import NormalForm, normal_form
from .ranges import Domain, Ranges
from .records import Bifurcation, Branch
from .switching import switched


def bifurcations(
    system: System,
    window: Ranges,
    *,
    guess: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    period: int = 1,
    at: Mapping[str, float] | None = None,
    start: Bifurcation | None = None,
) -> list[Bifurcation]:
    """Find the bifurcations of one fixed point or cycle as one parameter varies.

    The point is followed in both directions and through folds. The search ends when the point
    leaves the range, comes back to itself, shrinks to a cycle of half its period, or runs off to
    infinity. Where two branches cross, the search goes straight on.

    Args:
        system: A `ps.Map`, or a `ps.Flow` whose equilibrium is to be followed.
        window: The parameter and its range, as in `{"K": (1, 10)}`.
        guess: A state that is near the fixed point for some value in the range. If the guess leads
            to several fixed points, the nearest one is followed. The guess may be a function of
            parameters. The default is the start of the system.
        params: Fixed values of parameters, which replace the defaults of the system.
        period: The least period of the cycle. A fixed point has the period 1.
        at: The value of the parameter at which the guess holds, as in `{"K": 3}`. Give it if the
            guess would otherwise be ambiguous.
        start: A bifurcation that an earlier call found, in place of a guess. From a flip, the
            cycle of twice the period is followed. From a branch point, the other branch is.

    Returns:
        A list of `Bifurcation`, in ascending order of the parameter.
    """
    return list(branch(**locals()).bifurcations)


def branch(
    system: System,
    window: Ranges,
    *,
    guess: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    period: int = 1,
    at: Mapping[str, float] | None = None,
    start: Bifurcation | None = None,
) -> Branch:
    """Follow one fixed point or cycle along a parameter, and return its whole path.

    The arguments are those of `ps.bifurcations`.

    Returns:
        A `Branch`, which holds the states, their stability and the bifurcations. `ps.plot.overlay`
        draws it.
    """
    if start is None:
        line = Domain.of_ranges(system, window, 1, guess, at, params, period)
        curve = branch_through(line, orbit := line.equations.orbits(line.anchor[None])[0])
        course = follow(curve, curve.node_at(curve.shooting.point_of(orbit)), BRANCH_ENDINGS)
    elif guess is not None or at is not None:
        raise PlanescanError("start says where the branch begins, so omit guess and at.")
    else:
        line, course = switched(system, window, start, params)
        if period not in (1, start.period, line.equations.period):
            raise PlanescanError(f"start leads to period {line.equations.period}. Omit period.")
    spots, period = spots_of(course, crossings), line.equations.period
    spectra = [lap_spectrum(spot, period) for spot in spots]
    is_stable = np.array([(spectrum.signs() < 0).all() for spectrum in spectra])
    found = sorted((spot for spot in spots if spot.kind), key=lambda spot: spot.point[-1])
    orbits = [np.tile(spot.orbit, (period // spot.shooting.period, 1)) for spot in spots]
    return Branch(
        parameter=line.equations.free[0],
        variables=system.state,
        values=np.array([spot.point[-1] for spot in spots]),
        orbits=line.states(np.array(orbits)),
        multipliers=np.array([spectrum.values for spectrum in spectra]),
        stable=is_stable & np.array([not spot.kind for spot in spots]),
        bifurcations=tuple(_record(line, spot) for spot in found),
    )


def _record(line: Domain, spot: Spot) -> Bifurcation:
    shooting, period = spot.shooting, line.equations.period
    plain, is_birth = shooting.plain(spot.point), shooting.period < period
    form = NormalForm() if is_birth else normal_form(shooting, spot.point, spot.kind)
    return Bifurcation(
        kind=spot.kind,
        parameter=line.equations.free[0],
        params=line.params(plain),
        period=period,
        state=line.states(spot.orbit)[0],
        multipliers=lap_spectrum(spot, period).values,
        coefficient=form.coefficient,
        criticality=form.criticality,
        speed=spot.speed,
        tangent=np.nan * plain if spot.tangent is None else shooting.plain(spot.tangent),
    )
