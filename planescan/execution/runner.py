"""Carry a job through: find its sink, compute the tiles that it lacks, and report."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PlanescanError, counted
from ..grids import Cells, Grid, settle_step_size
from ..interrupts import advising_at_ctrl_c, never_losing_ctrl_c
from ..numerics import Array
from ..orbits import Output
from ..stores import (
    Location,
    MemorySink,
    Results,
    Sink,
    StoreLike,
    StoreSink,
    claim,
    read_root,
    result_names,
    tally,
    this_method_noted,
    this_pass_noted,
    with_earlier_values,
)
from .backlog import Backlog, cells_left
from .choice import fastest
from .cluster import run_on_cluster
from .compiled import CompiledJob
from .job import Job
from .options import Execution
from .pilot import seconds_needed
from .progress import Progress
from .revision import revised_tiles
from .threads import run_on_threads
from .tiling import choose_tiling
from .work import again_if_changed


def run_job(job: Job, store: StoreLike | None, execution: Execution) -> xr.Dataset:
    with started(job, execution) as run, run.opened(job, store) as (compiled, sink):
        run.complete(compiled, sink)
        return sink.dataset()


@contextmanager
def started(job: Job, execution: Execution) -> Iterator["Run"]:
    with never_losing_ctrl_c(), Progress(job.grid.system.name, execution.progress) as progress:
        yield Run(execution, progress)


@dataclass(frozen=True)
class Run:
    """One call of an entry point, which may make several passes over the tiles."""

    execution: Execution
    progress: Progress

    @contextmanager
    def opened(
        self, job: Job, store: StoreLike | None, is_final: bool = True
    ) -> Iterator[tuple[CompiledJob, Sink]]:
        """Compile the job, which checks it, and only then make or take up its sink.

        A new sink gets tiles that suit the fastest back end, if the job `is_final`: it will run as
        it is. Otherwise the choice waits until the sink shows what is left to do.
        """
        grid, execution = job.grid, self.execution
        location = None if store is None else Location(store)
        choose_step_size(grid, store, execution, job.starts)
        compiled = compiled_here(job, execution)
        outputs = compiled.calculation.outputs
        _check_names(grid, outputs)
        if is_final and compiled.is_provisional and _starts_anew(location, execution):
            compiled = fastest(compiled, Backlog.whole(job), execution, self.progress)
        tiling, attrs = choose_tiling(compiled, execution), _first_attributes(compiled)
        if location is None:
            yield compiled, MemorySink.blank(grid, outputs, tiling, attrs)
        else:
            self.progress.doing("checking the store")
            with claim(location, grid, outputs, tiling, attrs, execution.overwrite) as sink:
                yield compiled, sink

    def complete(self, compiled: CompiledJob, sink: Sink) -> None:
        """Bring every tile of the sink up to the job's effort."""
        with _advising_to_resume(sink):
            if compiled.is_provisional:
                backlog = Backlog.of(compiled, sink)
                compiled = fastest(compiled, backlog, self.execution, self.progress)
            again_if_changed(lambda: self._complete(compiled, sink))

    def revised(
        self,
        compiled: CompiledJob,
        sink: Sink,
        tiles: Sequence[int],
        cells_of: Callable[[int, Results], Cells],
        effort: int,
    ) -> Iterator[tuple[int, Results]]:
        """Compute some cells of these tiles again. Gives each tile once it is stored."""
        ledger = sink.ledger()
        with _advising_to_resume(sink):
            for tile, results in revised_tiles(compiled, sink, tiles, cells_of, self.execution):
                sink.write(tile, results, np.append(effort, ledger[tile, 1:]))
                yield tile, results

    def _complete(self, compiled: CompiledJob, sink: Sink) -> None:
        job, ledger = compiled.job, sink.ledger()
        execution, progress = self.execution, self.progress
        tiles = np.flatnonzero(ledger[:, 0] < job.effort).tolist()
        cells = cells_left(job, sink)
        remaining = int(cells.sum())
        total = job.grid.size if job.effort == 1 else remaining

        def record(what_ran: Mapping[str, str]) -> None:
            sink.update(with_earlier_values(sink.attrs, what_ran))

        # Beforehand, so that neither a kill nor a reader meets cells that the settings do not name.
        noted = this_pass_noted(sink.attrs, job.effort) if tiles else {}
        sink.update(noted | (this_method_noted(sink.attrs) if remaining else {}))
        progress.counting(total, total - remaining)
        if execution.client is not None:
            run_on_cluster(job, execution, sink, tiles, cells.tolist(), progress.advance, record)
        else:
            if progress.shown:
                progress.expect(seconds_needed(compiled, remaining, execution))
            run_on_threads(compiled, sink, tiles, remaining, execution, progress.advance, record)
        ledger = sink.ledger(anew=True) if tiles else ledger
        if lacking := np.count_nonzero(ledger[:, 0] < job.effort):
            raise PlanescanError(
                f"The store lacks {counted(int(lacking), 'computed tile')}. Use a store that keeps "
                "what is written, and that all workers see at the same path or URL."
            )
        sink.update(tally(sink.tiling, ledger, sink.attrs))


def choose_step_size(
    grid: Grid, store: StoreLike | None, execution: Execution, starts: Array | None = None
) -> None:
    """Settle one that is left to the scan. A store that is taken up keeps its own."""
    if grid.lacks_step_size:
        root = None if store is None or execution.overwrite else read_root(Location(store))
        settle_step_size(grid, None if root is None else root.attrs, starts)


def compiled_here(job: Job, execution: Execution) -> CompiledJob:
    """With a cluster it only checks the job, and this machine need not have the workers' GPU."""
    if execution.client is not None and execution.backend != "xla":
        execution = replace(execution, backend="cpu", devices=None)
    return CompiledJob(job, execution)


def _starts_anew(location: Location | None, execution: Execution) -> bool:
    return location is None or execution.overwrite or read_root(location, checked=False) is None


def _first_attributes(compiled: CompiledJob) -> dict[str, Any]:
    """All that a result has before its first tile. `CompiledJob.what_ran` adds the others."""
    job, outputs = compiled.job, compiled.calculation.outputs
    attrs = compiled.calculation.settings() | {
        "outputs": json.dumps([output.name for output in outputs]),
        "cells_missing": job.grid.size,
    }
    if job.unresolved({o.name: np.empty((0, *o.shape), o.dtype) for o in outputs}) is not None:
        attrs["cells_unresolved"] = 0
    return attrs


def _advising_to_resume(sink: Sink) -> AbstractContextManager[None]:
    if not isinstance(sink, StoreSink):
        return nullcontext()
    return advising_at_ctrl_c(f"Finished tiles are in {sink.location.name}. The same call resumes.")


def _check_names(grid: Grid, outputs: Sequence[Output]) -> None:
    names = [*result_names(grid, outputs), "computed", "progress"]
    for name in names:
        if names.count(name) > 1:
            raise PlanescanError(
                f"The result would have two things named {name!r}. Rename your parameter, state "
                "variable or measure."
            )
