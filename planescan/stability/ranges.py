"""The ranges that the user gives, checked, with the fixed point to follow through them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..errors import PlanescanError, listed, unknown_name, warn
from ..grids import Grid, is_number, parameter_of
from ..integration import RK4
from ..names import respelled
from ..numerics import Array
from ..systems import Flow, System, by_variable, checked_start
from .anchor import find_anchor, scale_of
from .equations import Equations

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


def checked_ranges(ranges: Any, count: int) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, Mapping) or len(ranges) != count:
        example = '{"a": (1, 2)}' if count == 1 else '{"a": (1, 2), "b": (0, 0.3)}'
        raise PlanescanError(
            f"Give the range of exactly {'one parameter' if count == 1 else 'two parameters'}, "
            f"as in {example}; got {ranges!r}."
        )
    return {name: checked_range(name, ends) for name, ends in ranges.items()}


def checked_box(system: System, box: Any) -> tuple[Array, Array]:
    example = ", ".join(f'"{name}": (0, 1)' for name in system.state)
    if not isinstance(box, Mapping):
        raise PlanescanError(f"box must give each variable its range, as in {{{example}}}.")
    ranges = {name: (0, turn) for name, turn in system.periodic.items()} | by_variable(system, box)
    if missing := [name for name in system.state if name not in ranges]:
        raise PlanescanError(
            f"box has no range for {', '.join(missing)}. Give all, as in {{{example}}}."
        )
    low, high = np.array([checked_range(name, ranges[name]) for name in system.state]).T
    return low, high


def require_fixed_rule(system: System) -> None:
    if system.key is not None:
        raise PlanescanError(
            f"{system.name} is noisy, so it has no fixed points or cycles to follow. Write a map "
            "without the noise and without key=, or use scan."
        )
    if system.time is not None:
        cure = (
            f"Write a map without time= that takes all {system.time_period} steps of one period"
            if system.time_period
            else "Write a map without time=, with the forcing held fixed"
        )
        raise PlanescanError(
            f"{system.name} depends on the time {system.time}, and the stability tools need a "
            f"rule that is the same at every step. {cure}, or use scan."
        )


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
        axes = checked_ranges(ranges, count)
        domain = cls.of_grid(guess_grid(system, axes, guess, params), at, period, guess is None)
        if not domain.holds(domain.anchor):
            raise PlanescanError(f"at={at!r} is outside {axes}. Widen the range, or omit at.")
        return domain

    @classmethod
    def of_grid(cls, grid: Grid, at: Any, period: int, default_guess: bool) -> Self:
        equations = Equations(grid, list(grid.axes), period)
        low, high = _ends(grid)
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

    @classmethod
    def around(cls, grid: Grid, values: Array, period: int) -> Self:
        """With the start of the grid as its anchor, which is known to be on a cycle there."""
        equations, anchor = Equations(grid, list(grid.axes), period), np.append(grid.start, values)
        equations.check(anchor[None])
        sizes = np.abs(equations.orbits(anchor[None])[0, :, : equations.size]).max(axis=0)
        return cls(equations, *_ends(grid), anchor, scale_of(equations, anchor[None], sizes))

    def with_period(self, period: int) -> Self:
        return replace(self, equations=self.equations.with_period(period))

    def along(self, axis: int, point: Array) -> Self:
        """The line through a point of a plane, with that point as its anchor."""
        return replace(
            self,
            equations=self.equations.along(axis, point),
            low=self.low[[axis]],
            high=self.high[[axis]],
            anchor=np.append(point[:-2], point[axis - 2]),
        )

    def holds(self, point: Array) -> bool:
        values = point[len(point) - len(self.low) :]
        return bool(((self.low <= values) & (values <= self.high)).all())

    def unit(self, points: Array, scale: Array | None = None) -> Array:
        """What a step in each coordinate is measured against."""
        size, angles, width = self.equations.size, self.equations.angles, self.high - self.low
        unit = 4 * np.abs(points)
        states = np.maximum(unit[..., :size], self.scale if scale is None else scale)
        unit[..., :size] = np.where(angles > 0, angles, states)
        # Finer near 0, so that a range over several decades is not rushed through at its low end.
        unit[..., size:] = np.minimum(np.maximum(unit[..., size:], width / 20), width)
        return unit

    def states(self, orbits: Array) -> Array:
        """As the user gets them, with what is only rounding noise set to 0."""
        states = orbits[..., : self.equations.size]
        is_noise = np.abs(states) < 1e-13 * self.scale
        # A population that is all but absent in one step of a cycle may be large in another.
        return np.where(is_noise.all(axis=-2, keepdims=True), 0, states)

    def params(self, point: Array) -> dict[str, Any]:
        """The value of every parameter."""
        free = zip(self.equations.free, point[self.equations.size :].tolist(), strict=True)
        return {**dict(free), **self.equations.fixed}

    def describe(self, point: Array) -> str:
        values = zip(self.equations.free, point[-len(self.low) :], strict=True)
        return ", ".join(f"{name} = {value:.8g}" for name, value in values)


def _ends(grid: Grid) -> tuple[Array, Array]:
    low, high = (np.array([end(a) for a in grid.axes.values()]) for end in (np.min, np.max))
    return low, high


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
