"""What a click computes: one cell's orbit, and on request the basins around it."""

from dataclasses import dataclass, replace
from threading import Event
from typing import Any

import numpy as np
import xarray as xr

import planescan as ps

from .cells import Point, nearest
from .sharpening import measures_of
from .view import Array, Ranges, View

_STATES = 4000  # that are kept
_STEPS_OF_A_MAP, _STEPS_OF_A_FLOW = 2**15, 2**18
_ROUND = 2048  # steps; odd ones would need a further kernel
_MOST_VARIABLES_IN_A_SPECTRUM = 32  # its cost grows with the cube
_FOR_BASINS = ("transient", "steps", "dtype")
_BASIN_CELLS = 200  # along each side


@dataclass(frozen=True, eq=False)
class Orbit:
    """`cell` has the values of the plane, and `run` the states and the spectrum."""

    view: View
    point: Point
    cell: xr.Dataset
    run: xr.Dataset

    def states(self, variable: str) -> Array:
        """None of an orbit that has left the floats."""
        states = self.run["states"].values
        values = states[:, self.view.system.state.index(variable)]
        return values if (np.abs(states) < 1e300).all() else values[:0]

    def range_of(self, variable: str, *, wide: bool = False) -> tuple[float, float]:
        """A range that holds the orbit. A `wide` one has room for the start and for neighbours."""
        system, start = self.view.system, self.view.start
        if variable in system.periodic:
            return 0, system.periodic[variable]
        known = {**({} if callable(start) else start), **self.view.held, **self.point}
        values = self.states(variable)
        if variable in known and (wide or not len(values)):
            values = np.append(values, known[variable])
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
        size = max(abs(low), abs(high))
        span = high - low if high - low > 1e-6 * size else size
        margin = (max(span, size) / 2 if wide else span / 12) or 1
        # A population has no negative starts.
        lowest = min(low, high / _BASIN_CELLS) if wide and low > 0 else -np.inf
        return max(low - margin, lowest), high + margin


def follow(view: View, point: Point, plane: xr.Dataset, cancel: Event) -> Orbit:
    """`plane` is a scan of the view, which need not have a cell at the point."""
    axes, only = {name: [value] for name, value in point.items()}, dict.fromkeys(point, 0)
    place, cell = nearest(plane, point)
    if place != point:
        cell = view.scan(axes, measures_of(plane), cancel).isel(only)
    lengths = {"steps": view.options.get("steps", _STEPS_OF_A_MAP)}
    if lengths["steps"] == "auto":  # go on from where the verdict was reached
        transient = _ROUND * (max(int(cell.get("steps_taken", 0)), 0) // _ROUND + 1)
        steps = _STEPS_OF_A_FLOW if isinstance(view.system, ps.Flow) else _STEPS_OF_A_MAP
        lengths = {"transient": transient, "steps": steps, "max_steps": None}
    wanted: list[Any] = [ps.States(last=min(_STATES, lengths["steps"]))]
    if len(view.system.state) <= _MOST_VARIABLES_IN_A_SPECTRUM:
        wanted.append("spectrum")
    return Orbit(view, point, cell, view.scan(axes, wanted, cancel, **lengths).isel(only))


def basins_around(orbit: Orbit, ranges: Ranges, cancel: Event) -> xr.Dataset:
    """The variables that are not in the `ranges` start as the orbit did."""
    view, state = orbit.view, orbit.view.system.state
    view, point = replace(view, held={}), {**view.held, **orbit.point}
    held = {name: [x] for name, x in point.items() if name in state and name not in ranges}
    axes = {name: np.linspace(*ends, _BASIN_CELLS) for name, ends in ranges.items()}
    arguments = view.arguments({**axes, **held}, cancel)
    arguments["params"] |= {name: x for name, x in point.items() if name not in state}
    options = {k: v for k, v in view.options.items() if k in _FOR_BASINS and v != "auto"}
    return ps.basins(**arguments, **options).isel(dict.fromkeys(held, 0))
