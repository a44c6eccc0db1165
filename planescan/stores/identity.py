"""Record what a scan computes, and say how another differs from it.

Equations are recognised in two ways. A digest of the traced code sees every change, but only
under the same versions of JAX and planescan. Values at fixed sample points hold across versions.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..grids import (
    DT,
    FLOW_DT,
    METHOD,
    MIXED,
    RTOL,
    STEPS_PER_PERIOD,
    Grid,
    is_number,
    sample,
    step_size_record,
)
from ..integration import RK4
from ..numerics import Array
from ..systems import StartingParameters
from ..tracing import Code, evaluate
from .provenance import LATER_METHODS, LATER_PASSES, METHOD_USED, versions
from .structures import STRUCTURES, changed_structures, describe_structures

# Attributes that begin like these describe a result, and do not tell one scan from another.
_INFORMATIVE = (
    *("system", "option_", STRUCTURES),  # the equations show whether these matter
    *("backend", "device", "precision", "derivative", METHOD_USED, LATER_METHODS),  # what ran
    *("effort", LATER_PASSES, "cells_", "unfinished"),  # how far it has come
    *("tile", "outputs", "kept", "annex", "checksums", "overview", "leftovers"),  # the layout
)
# Only some scans have these.
_OPTIONAL = ("param_", DT, FLOW_DT, METHOD, RTOL, "time_period", "seed", "initial_function")
_COMPARED_APART = ("axes", "equations", "jax_version", "planescan_version", "format_version")


def describe(grid: Grid, codes: Mapping[str, Code]) -> dict[str, Any]:
    """The attributes that every job on this grid has. They are flat, so netCDF can hold them."""
    system, points = grid.system, sample(grid)
    attrs: dict[str, Any] = {
        "system": system.name,
        "state": " ".join(system.state),
        "periodic": json.dumps(dict(sorted(system.periodic.items()))),
        "logarithmic": " ".join(system.logarithmic),
        "initial": list(grid.start),
        "dtype": MIXED if grid.is_mixed else grid.dtype.name,
        "axes": json.dumps({name: _describe_axis(axis) for name, axis in grid.axes.items()}),
    }
    attrs |= step_size_record(grid)
    if system.time is not None:
        attrs["time_period"] = system.time_period or 0
    if system.key is not None:
        attrs["seed"] = grid.parameters.seed
    for name, value in grid.parameters.fixed.items():
        attrs |= {f"param_{name}": value} if is_number(value) else {f"option_{name}": repr(value)}
    attrs |= describe_structures(grid.parameters)
    if isinstance(grid.parameters, StartingParameters):
        attrs["initial_function"] = " ".join(grid.parameters.computed)
        codes = {**codes, "initial": grid.parameters.start_code}
    equations = {
        name: {
            "digest": [part.digest for part in code.parts],
            "values": [repr(x) for x in evaluate(code, *points).ravel().tolist()],
        }
        for name, code in codes.items()
    }
    return attrs | {"equations": json.dumps(equations)} | versions()


def _describe_axis(axis: Array) -> dict[str, Any]:
    ends = {"first": float(axis[0]), "last": float(axis[-1])}
    return {"size": len(axis), **ends, "sha256": axis_digest(axis)}


def axis_digest(axis: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(axis, "<f8").data).hexdigest()


def differences(
    stored: Mapping[str, Any], asked: Mapping[str, Any], same_axes: bool = False
) -> list[str]:
    """In words. `same_axes` vouches for axes whose values differ only in their last bits."""
    found = list(
        _axis_differences(json.loads(stored["axes"]), json.loads(asked["axes"]), same_axes)
    )
    for key in dict.fromkeys([*asked, *(key for key in stored if key.startswith(_OPTIONAL))]):
        old, new = stored.get(key), asked.get(key)
        is_compared = not key.startswith(_INFORMATIVE + _COMPARED_APART)
        # Older releases recorded this only if the scan had chosen it.
        is_compared &= key != STEPS_PER_PERIOD or old is not None
        if is_compared and _plain(key, old) != _plain(key, new):
            label = key.replace("param_", "parameter ", 1)
            unset = RK4 if key == METHOD else "not set"
            was, now = (unset if value is None else value for value in (old, new))
            found.append(f"{label}: {was} there, {now} here")
    # Other settings move the sample points, and so would show as other equations too.
    found = found or list(_equation_differences(stored, asked))
    # A structure counts only by its effect, since it may hold labels, or what an axis overrides.
    return found and [*changed_structures(stored, asked), *found]


def _plain(key: str, value: Any) -> Any:
    return json.loads(value) if key == "measures" and value else value


def _axis_differences(old: dict[str, Any], new: dict[str, Any], vouched: bool) -> Iterator[str]:
    if list(old) != list(new):
        yield f"axes: ({', '.join(old)}) there, ({', '.join(new)}) here"
    elif not vouched:
        for name in (name for name in new if old[name] != new[name]):
            was, now = (
                "{size} values from {first} to {last}".format(**a[name]) for a in (old, new)
            )
            yield f"axis {name}: {was} there, {'other ones' if now == was else now} here"


def _equation_differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> Iterator[str]:
    old, new = json.loads(stored["equations"]), json.loads(asked["equations"])
    comparable = all(
        stored.get(key) == asked.get(key) for key in ("jax_version", "planescan_version")
    )
    tolerance = float(np.finfo("float64" if asked["dtype"] == MIXED else asked["dtype"]).eps) ** 0.5
    for name in new:
        was, now = (np.array(code[name]["values"], float) for code in (old, new))
        if was.shape != now.shape or not np.allclose(was, now, tolerance, 0, equal_nan=True):
            yield f"the equations of {name} give other values"
        elif comparable and old[name]["digest"] != new[name]["digest"]:
            yield f"the equations of {name} have been edited"
