"""Make the arguments of a scan again, from the attributes of its result."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from . import models
from .errors import PlanescanError
from .grids import DT, FLOW_DT, METHOD, RTOL, STEPS_PER_PERIOD, Grid, settle_step_size
from .integration import FIRST_ORDER, RK4
from .measures import NAMES
from .names import respelled
from .orbits import Option
from .steppers import Rule
from .stores import axis_digest, describe, differences, open_store, stored_structures
from .systems import Flow, FlowMap, StroboscopicMap, System


@dataclass(frozen=True)
class Model:
    """The system, the start and the fixed parameters with which a result was computed."""

    system: System
    initial: Any
    params: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        attrs: Mapping[str, Any],
        system: System | None = None,
        initial: Any = None,
        params: Mapping[str, Any] | None = None,
    ) -> Self:
        """The other arguments supply what a store cannot hold, which is code and large arrays."""
        system = _as_scanned(system or _built_in(attrs["system"]), attrs)
        fixed = {k.removeprefix("param_"): attrs[k] for k in attrs if k.startswith("param_")}
        fixed = stored_structures(attrs) | fixed
        fixed |= respelled(params or {}, fixed)
        for name in system.parameters:
            if f"option_{name}" in attrs and name not in {*fixed, *system.defaults}:
                raise PlanescanError(
                    f"A store cannot hold the parameter {name}. Pass it again, as in "
                    f"params={{{name!r}: ...}}."
                )
        return cls(system, _start(attrs, system) if initial is None else initial, fixed)

    def grid(self, result: xr.Dataset) -> Grid:
        """Over the axes that the result has now."""
        attrs = result.attrs
        axes = {name: result[name].values.reshape(-1) for name in json.loads(attrs["axes"])}
        seed = attrs.get("seed", 0)
        grid = Grid(self.system, axes, self.initial, self.params, attrs["dtype"], seed)
        settle_step_size(grid, attrs)
        return grid

    @classmethod
    def of_part(cls, result: xr.Dataset, *given: Any) -> Self:
        """As `of`, for a result or a selection from one. It checks the equations at once."""
        attrs = result.attrs
        if "equations" not in attrs or not all(
            a in result.coords for a in json.loads(attrs["axes"])
        ):
            raise PlanescanError("This result has lost its settings or an axis. Pass it as it was.")
        model = cls.of(attrs, *given)
        # The recorded values of the equations belong to cells of the whole grid.
        grid = model.grid(_with_whole_axes(result))
        code = Rule.of(grid.system, grid.parameters).code
        require_same_scan(attrs, describe(grid, {"the system": code}))
        return model


def _with_whole_axes(result: xr.Dataset) -> xr.Dataset:
    """Without a store, an axis that has changed is taken to have been even. Its digest tells."""
    axes = {}
    for name, axis in json.loads(result.attrs["axes"]).items():
        axes[name] = result[name].values.reshape(-1)
        if axis_digest(axes[name]) != axis["sha256"]:
            if "store" in result.encoding:
                return open_store(result.encoding["store"])
            axes[name] = np.linspace(axis["first"], axis["last"], axis["size"])
    return xr.Dataset(coords=axes, attrs=result.attrs)


def require_same_scan(stored: Mapping[str, Any], rebuilt: Mapping[str, Any]) -> None:
    if found := differences(stored, rebuilt):
        raise PlanescanError(
            "This is not the scan that made the result:\n  "
            + "\n  ".join(found)
            + "\nPass the whole result, and the system, initial, params and measures that it "
            "was made with."
        )


def built_in_measures(attrs: Mapping[str, Any]) -> dict[str, Option]:
    """By name, with the options that the scan gave them."""
    defaults: Mapping[str, Any] = NAMES
    recorded = json.loads(attrs.get("measures", "{}")).items()
    return {name: replace(defaults[name], **own) for name, own in recorded if name in NAMES}


def all_measures(attrs: Mapping[str, Any], own: Sequence[Option]) -> list[Option]:
    known = built_in_measures(attrs) | {one.name: one for one in own if isinstance(one, Option)}
    for name in (name for name in json.loads(attrs["measures"]) if name not in known):
        raise PlanescanError(f"The measure {name!r} is your own. Pass it again, in measure=[...].")
    return [known[name] for name in json.loads(attrs["measures"])]


def _built_in(name: str) -> System:
    """The one of this name, or else the flow of which a map of this name was made."""
    for own in (name, name.removesuffix(f"_{_scheme_in(name)}")):
        if own in models.__all__:
            system: System = getattr(models, own)
            return system
    raise PlanescanError(
        f"{name} is not built in. Pass the system after the result, as in "
        "ps.refine(result, system), or give --system file.py:name on the command line."
    )


def _scheme_in(name: str) -> str | None:
    """`Flow.discretised` ends the name of its map with the scheme."""
    return next((scheme for scheme in FIRST_ORDER if name.endswith(f"_{scheme}")), None)


def _as_scanned(system: System, attrs: Mapping[str, Any]) -> System:
    """With the scheme, the integrator and the coordinates of the scan, unless it has them."""
    if not isinstance(system, System):
        raise PlanescanError(f"Expected the system that was scanned, got {system!r}.")
    if isinstance(system, Flow | FlowMap):
        system = system.with_method(attrs.get(METHOD, RK4), rtol=attrs.get(RTOL))
    if isinstance(system, Flow):
        if DT in attrs:
            system = system.with_dt(attrs[DT])
        elif scheme := _scheme_in(attrs["system"]):
            system = system.discretised(scheme)
    elif isinstance(system, StroboscopicMap):
        if STEPS_PER_PERIOD in attrs:
            system = system.with_steps(attrs[STEPS_PER_PERIOD])
    elif isinstance(system, FlowMap) and FLOW_DT in attrs:
        system = system.with_dt(attrs[FLOW_DT])
    logged = [name for name in attrs["logarithmic"].split() if name in system.state]
    return system.in_log_coordinates(*logged) if logged else system


def _start(attrs: Mapping[str, Any], system: System) -> Any:
    if not (computed := attrs.get("initial_function", "").split()):
        return attrs["initial"]
    if not callable(system.initial):
        raise PlanescanError(
            "The start of this scan was a function. Pass it again, as initial=..., or give "
            "--initial file.py:name on the command line."
        )
    start = zip(attrs["state"].split(), attrs["initial"], strict=True)
    return {name: value for name, value in start if name not in computed}
