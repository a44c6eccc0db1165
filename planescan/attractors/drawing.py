"""Random starts, of which every cell of a grid of parameters gets the same."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..errors import PlanescanError, whole_number
from ..execution import Job
from ..grids import Grid, traced_rule
from ..limits import MOST_STARTS
from ..method import BasinCriteria
from ..names import respelled
from ..numerics import Array
from ..orbits import RunLength
from ..steppers import Rule
from ..stores import describe
from ..systems import System, named_start, variable_index
from .lengths import checked_lengths


@dataclass(frozen=True)
class DrawnJob(Job):
    length: RunLength
    max_steps: int
    starts: Array = field(kw_only=True)

    @classmethod
    def of_call(cls, call: Mapping[str, Any], **own: Any) -> Self:
        """From the arguments of an entry point, by their names."""
        grid, drawn = _drawn(*(call[name] for name in _DRAWING))
        lengths = checked_lengths(grid.system, *(call[name] for name in _LENGTHS))
        return cls(grid, *lengths, starts=drawn, **own)

    @property
    def steps_per_cell(self) -> int:
        """A scout takes a verdict and its trials, and another start only a few windows."""
        scouts = min(len(self.starts), BasinCriteria.scouts)
        return (4 * scouts + (len(self.starts) - scouts) // 4) * self.length.total

    def shortened(self, factor: int) -> Self:
        length = self.length.shorter(factor)
        most = self.max_steps * length.total // self.length.total
        return replace(self, length=length, max_steps=most)

    def traced(self) -> Rule:
        return traced_rule(self.grid, self.starts, np.abs(self.starts).max(axis=0))

    def settings(self, task: str, rule: Rule) -> dict[str, Any]:
        own = {
            "task": task,
            "max_steps": self.max_steps,
            "starts": json.dumps(self.starts.tolist()),
        }
        return describe(self.grid, {"the system": rule.code}) | self.length.settings | own


_DRAWING = ("system", "axes", "starts", "samples", "seed", "initial", "params", "dtype")
_LENGTHS = ("transient", "steps", "max_steps", "max_period")


def _drawn(
    system: System,
    axes: Any,
    starts: Any,
    samples: int,
    seed: int,
    initial: Any,
    params: Any,
    dtype: Any,
) -> tuple[Grid, Array]:
    if not (
        isinstance(starts, Mapping) and starts and all(np.shape(r) == (2,) for r in starts.values())
    ):
        raise PlanescanError('starts must give ranges of state variables, as in {"x": (0, 1)}.')
    if isinstance(system, System):
        starts, named = respelled(starts, system.state), named_start(system, initial)
        if initial is None or named is not None:
            initial = {**(named or {}), **dict.fromkeys(starts, 1.0)}
    grid = Grid(system, axes, initial, params, dtype, drawn=starts)
    if varied := [name for name in grid.axes if name in system.state]:
        raise PlanescanError(f"{varied[0]!r} is a state variable. Give it a range in starts=.")
    random = np.random.default_rng(whole_number("seed", seed, 0, 2**128))
    drawn = np.tile(grid.start, (whole_number("samples", samples, 1, MOST_STARTS), 1))
    for name, (low, high) in starts.items():
        if not -np.inf < low < high < np.inf or (name in system.logarithmic and low <= 0):
            raise PlanescanError(
                f"The range of {name} must be (low, high), and above 0 in log coordinates; "
                f"got {(low, high)}."
            )
        drawn[:, variable_index(system, name)] = random.uniform(low, high, len(drawn))
    return grid, drawn.astype(grid.dtype)
