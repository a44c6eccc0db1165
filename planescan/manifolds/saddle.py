"""The saddle that the user means, with its two directions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..errors import PlanescanError, whole_number
from ..numerics import Array
from ..stability import Equations, FixedPoint, newton
from ..systems import by_variable, checked_start
from .frame import Frame

_LONGEST_GUESSED = 32  # period, for a state that is given without one
_EXACT, _TYPED = 1e-6, 0.02  # how far a given state may be from the saddle, in units of the box


@dataclass(frozen=True)
class Saddle:
    """The unstable multiplier comes first. `bases` has their eigenvectors, at each point."""

    equations: Equations
    orbit: Array
    multipliers: Array
    bases: Array

    @classmethod
    def of(cls, equations: Equations, frame: Frame, given: Any, period: int | None) -> Self:
        equations, state = _cycle(equations, frame, given, period)
        starts = equations.orbits(state[None])[0]
        polished = newton(equations, starts, frame.size)
        orbit = np.where(polished.found[:, None], polished.points, starts)
        spectrum = equations.spectrum(orbit[:1])[0]
        if spectrum.signs().tolist() != [1, -1]:
            moduli = " and ".join(f"{value:.6g}" for value in np.abs(spectrum.values))
            raise PlanescanError(
                f"The point {tuple(state.tolist())} is no saddle: its multipliers have the moduli "
                f"{moduli}. ps.fixed_points gives the kind of each point."
            )
        values, vectors = np.linalg.eig(equations.linearise(orbit).jacobian)
        bases = np.take_along_axis(vectors.real, np.argsort(-np.abs(values))[:, None], axis=2)
        bases /= np.linalg.norm(bases / frame.size[:, None], axis=1, keepdims=True)
        bases *= np.copysign(1, bases[:, :1])  # so that the branch to the right comes first
        return cls(equations, orbit, spectrum.values.real, bases)


def _cycle(equations: Equations, frame: Frame, given: Any, period: Any) -> tuple[Equations, Array]:
    system = equations.system
    if isinstance(given, FixedPoint):
        given, period = given.state, len(given.orbit)
    elif isinstance(given, Mapping):
        named = by_variable(system, given)
        given = [named[name] for name in system.state if name in named]
    state = np.array(checked_start(system, given, "saddle"), float)
    periods: Sequence[int] = range(1, 1 + _LONGEST_GUESSED)
    if period is not None:
        periods = [whole_number("period", period, 1, 10**4)]
    found = []
    for cycles in map(equations.with_period, periods):
        roots = newton(cycles, state[None], frame.size)
        miss = np.abs(frame.difference(roots.points[0], state) / frame.size).max()
        if roots.found[0] and miss < _TYPED:
            found.append((cycles, roots.points[0]))
            if miss < _EXACT:
                return found[-1]
    if not found:
        wanted = f"of period {period}" if period else f"of a period up to {_LONGEST_GUESSED}"
        raise PlanescanError(
            f"{system.name} has no cycle {wanted} at {tuple(state.tolist())}. Pass a saddle that "
            "ps.fixed_points has found, with the same parameters."
        )
    return found[0]  # long cycles lie near any point of a chaotic set
