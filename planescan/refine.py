"""Give the unresolved cells of a scan more steps."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from threading import Event
from typing import Any

import numpy as np
import xarray as xr

from . import models
from .caveats import with_caveats
from .errors import PlanescanError, whole_number
from .execution import CompiledJob, Execution, choose_tiling, compiled_here, started
from .grids import DT, Grid, settle_step_size
from .measures import NAMES
from .method import Regime
from .names import respelled
from .orbits import Option
from .scan import OrbitJob, checked_length, orbit_job
from .stores import (
    ENTRY_LENGTH,
    Location,
    MemorySink,
    Sink,
    StoreLike,
    differences,
    existing_sink,
    open_store,
    replaced,
    stored_structures,
    warn_of_other_method,
)
from .systems import Flow, System


def refine(
    result: xr.Dataset | StoreLike,
    system: System | None = None,
    *,
    factor: int = 10,
    initial: Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    measure: Sequence[Option] = (),
    backend: str = "auto",
    devices: Sequence[int] | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool = True,
    cancel: Event | None = None,
) -> xr.Dataset:
    """Rerun only the unresolved cells of a scan, with `factor` times the transient and the steps.

    It also looks for longer cycles: `factor` times `max_period`, or a quarter of its steps if that
    is more. A stored result is updated in its store, and the same call resumes. One in memory is
    copied. Each further call multiplies the steps again, and the attribute `effort` is the product.
    After a scan with `steps="auto"` it multiplies `max_steps` and `max_period`.

    Args:
        result: What `scan` or `open` returned, or a store. It must have `regime`.
        system: The system that was scanned, unless it is built in.
        factor: How many times longer to run.
        initial: The scan's start, if that was a function.
        params: Any of the scan's parameters that a store cannot hold: dataclasses, functions, and
            arrays of more than about 3,000 numbers.
        measure: Any of the scan's measures that hold your own functions.

    The other arguments are those of `scan`.
    """
    execution = Execution.of_call(locals())
    store = result.encoding.get("store") if isinstance(result, xr.Dataset) else result
    dataset = result if store is None and isinstance(result, xr.Dataset) else open_store(store)  # type: ignore[arg-type]
    opened = result.attrs if isinstance(result, xr.Dataset) else {}
    if "equations" in opened and differences(opened, dataset.attrs):
        raise replaced(str(store))
    first = _original_job(dataset, system, initial, params or {}, measure)
    effort = dataset.attrs["effort"]
    most = first.length.largest_factor // effort
    job = replace(first, effort=effort * whole_number("factor", factor, 2, most))
    with started(job, execution) as run:
        checker = compiled_here(first, execution)
        if found := differences(dataset.attrs, checker.calculation.settings()):
            raise PlanescanError(
                "This is not the scan that made the result:\n  "
                + "\n  ".join(found)
                + "\nPass the whole result, and the system, initial, params and measures that it "
                "was made with."
            )
        warn_of_other_method(dataset.attrs, "This result")
        with _sink(dataset, store, checker, execution) as sink:
            run.complete(compiled_here(job, execution), sink)
            refined = sink.dataset()
    return with_caveats(refined, job.grid.size, progress)


@contextmanager
def _sink(
    dataset: xr.Dataset, store: StoreLike | None, first: CompiledJob, execution: Execution
) -> Iterator[Sink]:
    if store is not None:
        location = Location(store)
        with location.locked():
            yield existing_sink(location)
        return
    tiling = choose_tiling(first, execution)
    unresolved = dataset["regime"].values == Regime.UNRESOLVED
    ledger = np.zeros((len(tiling), ENTRY_LENGTH), np.int64)
    ledger[:, :2] = [(1, unresolved[tiling.region(k)].sum()) for k in range(len(tiling))]
    copy = dataset[json.loads(dataset.attrs["outputs"])].copy(deep=True).load()
    yield MemorySink(copy, tiling, ledger)


def _original_job(
    dataset: xr.Dataset,
    system: System | None,
    initial: Any,
    params: Mapping[str, Any],
    own: Sequence[Option],
) -> OrbitJob:
    attrs = dataset.attrs
    axes = tuple(json.loads(attrs.get("axes", "{}")))
    if "measures" not in attrs or "regime" not in dataset or dataset["regime"].dims != axes:
        raise PlanescanError("refine needs the whole result of a scan that measured 'regime'.")
    if attrs["cells_missing"]:
        raise PlanescanError("This scan is unfinished. Repeat its call to finish it, then refine.")
    if attrs["follow"]:
        raise PlanescanError(
            "The cells of a followed scan depend on each other. Scan it again with more steps."
        )
    fixed = {key.removeprefix("param_"): attrs[key] for key in attrs if key.startswith("param_")}
    values = {name: dataset[name].values for name in axes}
    system, seed = system or _built_in(attrs), attrs.get("seed", 0)
    fixed = stored_structures(attrs) | fixed
    fixed |= respelled(params, fixed)
    if lacking := [
        p
        for p in system.parameters
        if f"option_{p}" in attrs and p not in {*fixed, *system.defaults}
    ]:
        raise PlanescanError(
            f"A store cannot hold the parameter {lacking[0]}. Pass it again: "
            f"refine(result, system, params={{{lacking[0]!r}: ...}})."
        )
    start = _stored_start(attrs, system) if initial is None else initial
    grid = Grid(system, values, start, fixed, attrs["dtype"], seed)
    settle_step_size(grid, attrs)
    given = {option.name: option for option in own if isinstance(option, Option)}
    options = []
    for name, settings in json.loads(attrs["measures"]).items():
        if name not in NAMES and name not in given:
            raise PlanescanError(
                f"The measure {name!r} is your own. Pass it again, in measure=[...]."
            )
        default: Any = NAMES.get(name)
        options.append(given.get(name) or replace(default, **settings))
    length = checked_length(system, attrs["transient"], attrs["steps"], attrs.get("max_steps"))
    return orbit_job(grid, options, length, stop_early=attrs["stop_early"])


def _stored_start(attrs: Mapping[str, Any], system: System) -> Any:
    if not (computed := attrs.get("initial_function", "").split()):
        return attrs["initial"]
    if not callable(system.initial):
        raise PlanescanError(
            "The start of this scan was a function. Pass it again: refine(result, system, "
            "initial=...), or --initial file.py:name on the command line."
        )
    start = zip(attrs["state"].split(), attrs["initial"], strict=True)
    return {name: value for name, value in start if name not in computed}


def _built_in(attrs: Mapping[str, Any]) -> System:
    if attrs["system"] not in models.__all__:
        raise PlanescanError(
            f"{attrs['system']} is not built in. Pass it: refine(result, system), "
            "or --system file.py:name on the command line."
        )
    system: System = getattr(models, attrs["system"])
    if isinstance(system, Flow) and DT in attrs:
        system = system.with_dt(attrs[DT])
    logged = attrs["logarithmic"].split()
    return system.in_log_coordinates(*logged) if logged else system
