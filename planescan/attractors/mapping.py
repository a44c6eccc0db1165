"""Label every start of a grid with its attractor.

The attractors are found first, from a fixed sample of the grid and on this machine's CPU, so their
labels cannot depend on tiles, workers or back end. Starts that stay unresolved are sampled in
turn, and any further attractor gets the next label.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike, NDArray

from planescan_kernels import Backend, Cancel, host_only

from ..caveats import cure_for_coarseness
from ..errors import PlanescanError, warn
from ..execution import Execution, Job, Run, compiled_here, interruptible, started
from ..grids import Cells, Grid, sample, step_size_record, traced_rule
from ..method import Criteria
from ..numerics import Array
from ..orbits import Context, Measurement, Points, RunLength
from ..stores import Results, Sink, StoreLike, describe, histogram
from ..systems import System
from ..wavefront import on_host
from . import catalogue
from .catalogue import Attractor
from .discovery import MOST_ATTRACTORS, Discovery
from .labelling import BASIN, Labeller
from .labels import UNRESOLVED
from .lengths import MAX_PERIOD, checked_lengths

_SAMPLES = (4096, 256, 256, 256)  # starts that are searched for attractors, in each round


def basins(
    system: System,
    axes: Mapping[str, ArrayLike],
    *,
    initial: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    transient: int = 10_000,
    steps: int = 10_000,
    max_steps: int | None = None,
    max_period: int = MAX_PERIOD,
    dtype: DTypeLike = "float64",
    store: StoreLike | None = None,
    overwrite: bool = False,
    backend: str = "auto",
    devices: Sequence[int] | None = None,
    threads: int | None = None,
    tile: int | None = None,
    client: Any = None,
    progress: bool = True,
    cancel: Event | None = None,
) -> xr.Dataset:
    """Find the attractors that a grid of starts reaches, and say which start reaches which.

    Args:
        axes: A mapping from each state variable that varies to its starting values. The other
            variables start at their values in `initial`.
        max_steps: The most steps that a start may take before it is called unresolved. The default
            is 50 times `transient + steps`. A start stops as soon as it reaches a known attractor.
        max_period: The longest cycle to look for. If a map has a `time_period` above 16, the
            default grows in proportion to it.

    The other arguments are those of `ps.scan`.

    Returns:
        A dataset whose variable `basin` labels each start. The labels 0, 1, 2 and so on are the
        attractors. The label -2 means that the orbit escaped, -3 that it stays on an unstable
        cycle, and -4 that it is unresolved. Along the dimension `attractor`, the dataset has
        `attractor_regime`, `attractor_period`, `attractor_mle`, `attractor_spectrum`,
        `attractor_average`, `attractor_points` and `attractor_fraction`.
    """
    execution = Execution.of_call(locals())
    grid = Grid(system, axes, initial, params, dtype)
    if varied := [name for name in grid.axes if name not in system.state]:
        raise PlanescanError(
            f"The axes of a basin are state variables, and {varied[0]!r} is a parameter. Fix it "
            "with params=, or count attractors across parameters with multistability."
        )
    job = _BasinJob(grid, *checked_lengths(system, transient, steps, max_steps, max_period))
    with started(job, execution) as run, run.opened(job, store, is_final=False) as (_, sink):
        if sink.attrs["unfinished"] or not sink.ledger()[:, 0].all():
            _map(job, sink, run)
        return sink.dataset()


@dataclass(frozen=True)
class _BasinJob(Job):
    """Its `effort` is the round of the search."""

    length: RunLength
    max_steps: int
    attractors: Sequence[Attractor] = ()

    @property
    def steps_per_cell(self) -> int:
        return self.length.total

    def prepare(self, backend: Backend) -> "_Labelling":
        return _Labelling(self, backend)

    def unresolved(self, results: Results) -> NDArray[np.bool_]:
        return np.asarray(results["basin"] == UNRESOLVED)


class _Labelling:
    outputs = (BASIN,)

    def __init__(self, job: _BasinJob, backend: Backend) -> None:
        grid, self._job = job.grid, job
        starts = zip(
            grid.system.state, grid.points(np.zeros(1, np.intp))[0][0].tolist(), strict=True
        )
        sizes = np.array([np.abs(grid.axes.get(name, x)).max() for name, x in starts])
        rule = self.rule = traced_rule(grid, start_sizes=sizes)
        # Attractors are described, and steps are checked, in the full precision.
        self.context = Context(replace(rule, single=None), job.length, backend, sample(grid))
        self._labeller = Labeller(rule, job.length, job.max_steps, backend, job.attractors)

    def settings(self) -> dict[str, Any]:
        job = self._job
        own = {"task": "basins", "max_steps": job.max_steps, "unfinished": 1}
        return (
            describe(job.grid, {"the system": self.context.rule.code}) | job.length.settings | own
        )

    def compute(self, cells: Cells, cancel: Cancel) -> Results:
        return {"basin": self._labeller.labels(cells.points(self._job.grid), cancel)}


def _search(job: _BasinJob, context: Context, cells: Array, cancel: Cancel) -> list[Attractor]:
    """The job's attractors, followed by the further ones that these cells reach."""
    if len(cells) == 0 or len(job.attractors) >= MOST_ATTRACTORS:
        return list(job.attractors)
    # The first starts are the scouts, so they should come from all over the grid.
    states, parameters = job.grid.points(cells[np.argsort(_hashed(cells))])
    with host_only():
        return Discovery(context, job.max_steps, cancel).extend(job.attractors, states, parameters)


def _warn_if_too_coarse(
    job: _BasinJob, context: Context, cells: Array, execution: Execution
) -> None:
    states, parameters = job.grid.points(cells)
    starts = Points.listed(context.rule.clock.appended(states), parameters)
    with host_only():
        plan = Measurement([], replace(context, length=replace(job.length, transient=1024)))
    errors = interruptible(partial(plan.compute, starts), execution)["integration_error"]
    if (errors > Criteria.integration_error).any():
        warn(
            "The integration is too coarse for some of these starts, so their basins may be wrong. "
            + cure_for_coarseness(step_size_record(job.grid))
        )


def _map(job: _BasinJob, sink: Sink, run: Run) -> None:
    grid, execution = job.grid, run.execution
    with host_only():
        local = on_host(job.prepare)  # compiling shows which back end takes all its operations
    rule, attractors = local.context.rule, list[Attractor]()
    for round_, count in enumerate(_SAMPLES, 1):
        if (kept := sink.kept(f"attractors_{round_}")) is None:
            run.progress.doing("looking for attractors")
            cells = (
                _spread(grid.size, count) if round_ == 1 else _some_unresolved(grid, sink, count)
            )
            if rule.integrates and round_ == 1:
                _warn_if_too_coarse(job, local.context, cells, execution)
            found = interruptible(
                partial(_search, replace(job, attractors=attractors), local.context, cells),
                execution,
            )
            if round_ > 1 and len(found) == len(attractors):
                break
            sink.keep(f"attractors_{round_}", kept := catalogue.to_arrays(found, rule))
        attractors = catalogue.from_arrays(kept, rule)
        again = replace(job, attractors=attractors, effort=round_)
        run.complete(compiled_here(again, execution), sink)
    if len(attractors) >= MOST_ATTRACTORS:
        warn(
            f"Only the {MOST_ATTRACTORS} attractors with the largest basins are listed. "
            "Starts that reach others are unresolved."
        )
    counts = histogram(sink.dataset()["basin"])
    fractions = np.array([counts[k] / grid.size for k in range(len(attractors))])
    sink.annex(catalogue.report(attractors, rule, fractions))


def _spread(size: int, count: int) -> Array:
    """Evenly spread numbers below `size`, in no pattern that the rows of a grid could share."""
    golden = np.arange(1, count + 1) * ((math.sqrt(5) - 1) / 2) % 1
    return np.arange(size) if size <= count else np.unique((golden * size).astype(np.intp))


def _hashed(cells: Array) -> Array:
    return cells.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _some_unresolved(grid: Grid, sink: Sink, count: int) -> Array:
    """Those whose hashed numbers are least, which is the same set for any tiling."""
    chosen = np.empty(0, np.intp)
    for tile in np.flatnonzero(sink.ledger()[:, 1]).tolist():
        places = np.flatnonzero(sink.read(tile)["basin"] == UNRESOLVED)
        cells = np.append(chosen, Cells(sink.tiling.region(tile), places=places).numbers(grid))
        chosen = cells[np.argsort(_hashed(cells))[:count]]
    return np.sort(chosen)
