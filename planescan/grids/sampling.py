"""A few points of a grid, at which to check a system and to recognise it later."""

from dataclasses import replace

import numpy as np

from ..errors import PlanescanError, warn
from ..numerics import GOLDEN, Array
from ..steppers import Preview, Rule
from ..tracing import evaluate
from .grid import Grid

# Stores hold values at the sample points, so how these are chosen is part of the format.
_SCALES = (1, 1, 1, 1, -1, 0.01, 10, 100) * 4
_PREVIEWED = 16


def sample(grid: Grid) -> tuple[Array, Array]:
    """States near to and far from the starts, with parameters from all over the grid."""
    count, size = len(_SCALES), len(grid.system.state)
    spread = (np.arange(1, 1 + count * (size + 1)) ** 2 * GOLDEN % 1).reshape(count, size + 1)
    cells = np.minimum((spread[:, 0] * grid.size).astype(np.intp), grid.size - 1)
    states, parameters = grid.given(cells)
    factors = (0.25 + 1.5 * spread[:, 1:]) * np.array(_SCALES)[:, None]
    with np.errstate(over="ignore"):
        return (np.where(states == 0, 1, states) * factors).astype(grid.dtype), parameters


def _some_points(grid: Grid) -> tuple[Array, Array]:
    """The starts and parameters of a few cells: some corners, and others from all over."""
    spread = (np.arange(1, _PREVIEWED - 3) * GOLDEN % 1 * grid.size).astype(np.intp)
    row = grid.shape[-1] if grid.shape else 1
    return grid.points(np.unique([0, row - 1, grid.size - row, grid.size - 1, *spread]))


def _check_computed(grid: Grid, starts: Array) -> None:
    """A cell with no valid start escapes. If none seems to have one, the function is at fault."""
    system = grid.system
    for name in grid.parameters.computed:
        values, logged = starts[:, system.state.index(name)], name in system.logarithmic
        if not (np.isfinite(values) & ((values > 0) | (not logged))).any():
            needed = "above 0, in log coordinates" if logged else "at a finite number"
            fault = f"initial gives {name} = {values[0]}, but {name} must start {needed}."
            if all(axis in system.state for axis in grid.axes):
                raise PlanescanError(f"{fault} Correct the function, or change the parameters.")
            warn(f"{fault} It does so in all the cells that were tried. Check the function.")


def traced_rule(grid: Grid, starts: Array | None = None, start_sizes: Array | None = None) -> Rule:
    """Checked at some cells, from their own starts or from these.

    `start_sizes` says how large each variable starts at most. From them the rule gets its history.
    """
    system = grid.system
    rule = Rule.of(system, grid.parameters)
    for name in system.logarithmic:
        place, (states, parameters) = system.state.index(name), sample(grid)
        states[:, place] = 0
        if (np.abs(evaluate(rule.code, np.abs(states), parameters)[:, place]) > 0).any():
            raise PlanescanError(
                f"{name} does not stay at 0 in {system.name}, so it cannot be put in log "
                "coordinates. Name only the variables that do: in_log_coordinates(...)."
            )
    states, parameters = _some_points(grid)
    if starts is not None:
        shape = (_PREVIEWED, starts.shape[1])
        states, parameters = (
            np.resize(starts, shape),
            parameters[np.arange(_PREVIEWED) % len(states)],
        )
        states = grid.started(states, parameters)
    _check_computed(grid, states)
    preview = Preview(rule, states, parameters)
    preview.check()
    rule = preview.informed_rule().mixed() if grid.suits_single else preview.informed_rule()
    if grid.is_mixed:
        rule.what_ran["precision"] = "mixed" if rule.single else "float64"
    if start_sizes is None:
        return rule
    moves = preview.first_moves  # these alone give a size to a velocity that starts at 0
    return replace(rule, history=np.where(moves > 100 * start_sizes, moves, start_sizes))
