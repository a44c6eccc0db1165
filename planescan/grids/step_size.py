"""The step size of a grid whose system leaves it to the scan, and its record in a store."""

from collections.abc import Mapping
from itertools import islice, product
from typing import Any

import numpy as np

from planescan_kernels import host_only

from ..numerics import Array
from ..steppers import chosen_step_size
from ..systems import Flow, FlowMap, StroboscopicMap, System
from .grid import Grid

# The attributes that record it: for a flow, a return map's flow, and a stroboscopic map.
DT, FLOW_DT, STEPS_PER_PERIOD = "dt", "flow_dt", "steps_per_period"
METHOD, RTOL = "method", "rtol"  # only where the steps adapt

_SAMPLED = 64  # cells
_SAMPLED_VARIABLES = 1024  # a large system gets fewer cells


def settle_step_size(
    grid: Grid, recorded: Mapping[str, Any] | None = None, starts: Array | None = None
) -> None:
    """Take it from a result's attributes, or else choose it, from the cells' starts or these."""
    system = grid.system
    if not grid.lacks_step_size:
        return
    assert isinstance(system, Flow | FlowMap)
    if value := (recorded or {}).get(_attribute(system)):
        grid.set_step_size(1 / value if isinstance(system, StroboscopicMap) else float(value))
        return
    count = max(8, min(_SAMPLED, _SAMPLED_VARIABLES // len(system.state)))
    states, parameters = grid.given(np.resize(_cells(grid, count), count))
    with host_only():
        states = grid.started(
            states if starts is None else np.resize(starts, states.shape), parameters
        )
        grid.set_step_size(chosen_step_size(system, grid.parameters, states, parameters))


def step_size_record(grid: Grid) -> dict[str, Any]:
    """As attributes."""
    system, value = grid.system, grid.parameters.step_size
    if value is None:
        return {}
    assert isinstance(system, Flow | FlowMap)
    flow = system._flow
    step = round(1 / value) if isinstance(system, StroboscopicMap) else value
    return {_attribute(system): step} | (
        {METHOD: flow.method, RTOL: flow.rtol} if flow._adapts else {}
    )


def recorded_dt(attrs: Mapping[str, Any]) -> float | None:
    """The integrator's step in time, if the result is of a flow or of a return map."""
    return attrs.get(DT, attrs.get(FLOW_DT))


def coarseness(attrs: Mapping[str, Any]) -> str:
    """What a figure calls the cells of this result that were integrated too coarsely."""
    return "rtol too loose" if RTOL in attrs else "dt too coarse"


def _attribute(system: System) -> str:
    if isinstance(system, StroboscopicMap):
        return STEPS_PER_PERIOD
    return DT if isinstance(system, Flow) else FLOW_DT


def _cells(grid: Grid, count: int) -> Array:
    """The corners, where rates tend to be highest, and others from all over."""
    ends = ((axis.argmin(), axis.argmax()) for axis in grid.axes.values())
    corners = np.array(list(islice(product(*ends), count // 2)), np.intp)
    spread = np.random.default_rng(0).integers(0, grid.shape, (count, len(grid.shape)))
    places = np.concatenate([corners, spread])[:count]
    return np.atleast_1d(np.ravel_multi_index(tuple(places.T), grid.shape))
