"""The ranges that the user gives, checked, with the fixed point to follow through them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..errors import PlanescanError, listed, unknown_name, warn
from ..grids import Grid, is_number, parameter_of
from ..integration import RK4
from ..names import respelled
from ..numerics import Array
from ..systems import Flow, System, checked_start
from .anchor import find_anchor
from .equations import Equations, require_fixed_rule

Ranges = Mapping[str, tuple[float, float]]

_TRIALS = 1100  # parameter values at which a guess is tried
_MOST_TRIALS_PER_AXIS = 257


def checked_range(name: str, ends: Any) -> tuple[float, float]:
    try:
        low, high = sorted(float(end) for end in ends if not isinstance(ends, str))
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 < high - low < np.inf:
        raise PlanescanError(
            f"The range of {name!r} must be two different finite numbers, as in (1, 2); "
            f"got {ends!r}."
        )
    return low, high


def guess_grid(system: System, axes: Any, guess: Any, params: Any) -> Grid:
    """A grid whose axes are all parameters, and whose start is the guess."""
    if isinstance(system, System):
        require_fixed_rule(system)
        for name in axes if isinstance(axes, Mapping) else ():
            if parameter_of(system, name) is None:
                raise unknown_name(name, f"a parameter of {system.name}", system.parameters)
        if guess is None and system.initial is None:
            raise PlanescanError(
                f"{system.name} has no default start. Pass guess= with one number for each of "
                f"{listed(system.state)}, near the fixed point. fixed_points can find one."
            )
        if guess is not None and not (isinstance(guess, Mapping) or callable(guess)):
            guess = checked_start(system, guess, "guess")
    if isinstance(system, Flow) and system._adapts:  # an equilibrium needs no integration
        system = system.with_method(RK4).with_dt("auto")
    return Grid(system, axes, guess, params, "float64")


@dataclass(frozen=True)
class Domain:
    """The ranges of the free parameters, and one fixed point within them."""

    equations: Equations
    low: Array
    high: Array
    anchor: Array
    scale: Array  # a typical size of each state variable

    @classmethod
    def of_ranges(
        cls, system: System, ranges: Any, count: int, guess: Any, at: Any, params: Any, period: int
    ) -> Self:
        if not isinstance(ranges, Mapping) or len(ranges) != count:
            example = '{"a": (1, 2)}' if count == 1 else '{"a": (1, 2), "b": (0, 0.3)}'
            raise PlanescanError(
                f"Give the range of exactly {'one parameter' if count == 1 else 'two parameters'}, "
                f"as in {example}; got {ranges!r}."
            )
        axes = {name: checked_range(name, ends) for name, ends in ranges.items()}
        domain = cls.of_grid(guess_grid(system, axes, guess, params), at, period, guess is None)
        values = domain.anchor[domain.equations.size :]
        if ((values < domain.low) | (values > domain.high)).any():
            raise PlanescanError(f"at={at!r} is outside {axes}. Widen the range, or omit at.")
        return domain

    @classmethod
    def of_grid(cls, grid: Grid, at: Any, period: int, default_guess: bool) -> Self:
        equations = Equations(grid, list(grid.axes), period)
        low, high = (np.array([end(a) for a in grid.axes.values()]) for end in (np.min, np.max))
        trials = _trial_values(equations.free, low, high, at)
        starts = np.hstack([np.tile(grid.start, (len(trials), 1)), trials])
        guesses = grid.started(*equations.columns(starts).values())
        starts[:, : equations.size] = guesses
        equations.check(starts[:: -(-len(starts) // 16)])
        anchor, scale = find_anchor(equations, starts)
        lost = (anchor[: equations.size] == 0) & guesses.any(axis=0) & (equations.angles == 0)
        if default_guess and lost.any():
            warn(
                f"The default start of {grid.system.name} leads to a point at which "
                f"{grid.system.state[lost.argmax()]} is 0. Pass guess= to choose the point."
            )
        return cls(equations, low, high, anchor, scale)

    def unit(self, point: Array) -> Array:
        """What a step in each coordinate is measured against."""
        size, width = self.equations.size, self.high - self.low
        angles = self.equations.angles
        states = np.where(angles > 0, angles, np.maximum(4 * np.abs(point[:size]), self.scale))
        # Finer near 0, so that a range over several decades is not rushed through at its low end.
        return np.concatenate([states, np.clip(4 * np.abs(point[size:]), width / 20, width)])

    def orbits(self, points: Array) -> Array:
        """The states of each cycle, with what is only rounding noise set to 0."""
        states = self.equations.orbits(points)[..., : self.equations.size]
        return np.where(np.abs(states) < 1e-13 * self.scale, 0, states)

    def describe(self, point: Array) -> str:
        values = zip(self.equations.free, point[self.equations.size :], strict=True)
        return ", ".join(f"{name} = {value:.8g}" for name, value in values)


def _trial_values(names: tuple[str, ...], low: Array, high: Array, at: Any) -> Array:
    at = {} if at is None else at
    if not isinstance(at, Mapping) or not all(is_number(v) and np.isfinite(v) for v in at.values()):
        raise PlanescanError(
            f'at must give the parameters at which the guess holds, as in {{"a": 1.2}}; got {at!r}.'
        )
    at = respelled(at, names)
    for name in at:
        if name not in names:
            raise unknown_name(name, "a parameter that is varied", names)
    count = int(np.clip(_TRIALS ** (1 / max(1, len(names) - len(at))), 2, _MOST_TRIALS_PER_AXIS))
    lines = [
        np.array([at[name]], float) if name in at else np.unique(np.linspace(first, last, count))
        for name, first, last in zip(names, low, high, strict=True)
    ]
    return np.array(np.meshgrid(*lines, indexing="ij")).reshape(len(names), -1 if names else 1).T
