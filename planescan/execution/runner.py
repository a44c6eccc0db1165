"""Carry a job through: find its sink, compute the tiles that it lacks, and report."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr

from ..errors import PlanescanError
from ..grids import Grid, settle_step_size
from ..interrupts import never_losing_ctrl_c
from ..numerics import Array
from ..orbits import Output
from ..stores import Location, MemorySink, Sink, StoreLike, StoreSink, claim, read_root, tally
from .cluster import run_on_cluster
from .compiled import BackendChanged, CompiledJob
from .job import Job
from .options import Execution
from .pilot import seconds_needed
from .progress import Progress
from .threads import run_on_threads
from .tiling import choose_tiling


def sweep(job: Job, store: StoreLike | None, execution: Execution) -> xr.Dataset:
    with watched(job, execution) as progress, opened(job, store, execution, progress) as found:
        complete(*found, execution, progress)
        return found[1].dataset()


@contextmanager
def watched(job: Job, execution: Execution) -> Iterator[Progress]:
    with never_losing_ctrl_c(), Progress(job.grid.system.name, execution.progress) as progress:
        yield progress


@contextmanager
def opened(
    job: Job, store: StoreLike | None, execution: Execution, progress: Progress
) -> Iterator[tuple[CompiledJob, Sink]]:
    """Compile the job, which checks it, and only then make or take up its sink."""
    location = None if store is None else Location(store)
    choose_step_size(job.grid, store, execution, getattr(job, "starts", None))
    compiled = compiled_here(job, execution)
    outputs = compiled.calculation.outputs
    _check_names(job.grid, outputs)
    tiling = choose_tiling(compiled, execution)
    attrs = compiled.calculation.settings() | {
        "outputs": json.dumps([output.name for output in outputs]),
        "cells_missing": job.grid.size,
    }
    if job.unresolved({o.name: np.empty((0, *o.shape), o.dtype) for o in outputs}) is not None:
        attrs["cells_unresolved"] = 0
    if location is None:
        yield compiled, MemorySink.blank(job.grid, outputs, tiling, attrs)
    else:
        progress.doing("checking the store")
        with claim(location, job.grid, outputs, tiling, attrs, execution.overwrite) as sink:
            yield compiled, sink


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


def complete(compiled: CompiledJob, sink: Sink, execution: Execution, progress: Progress) -> None:
    """Bring every tile of the sink up to the job's effort."""
    try:
        _complete(compiled, sink, execution, progress)
    except BackendChanged:
        _complete(compiled, sink, execution, progress)


def _complete(compiled: CompiledJob, sink: Sink, execution: Execution, progress: Progress) -> None:
    job, ledger = compiled.job, sink.ledger()
    tiles = np.flatnonzero(ledger[:, 0] < job.effort).tolist()
    cells = sink.tiling.sizes() if job.effort == 1 else ledger[:, 1]
    remaining = int(cells[tiles].sum())
    total = job.grid.size if job.effort == 1 else remaining

    def used(backend: str, device: str) -> None:
        for key, name in (("backend", backend), ("device", device)):
            earlier = [part for part in sink.attrs.get(key, "").split("; ") if part]
            sink.update({key: "; ".join(dict.fromkeys([*earlier, name]))})

    progress.counting(total, total - remaining)
    try:
        if execution.client is not None:
            run_on_cluster(job, execution, sink, tiles, cells.tolist(), progress.advance, used)
        else:
            if progress.shown:
                progress.expect(seconds_needed(compiled, remaining, execution))
            run_on_threads(compiled, sink, tiles, remaining, execution, progress.advance, used)
    except KeyboardInterrupt as interrupt:
        if isinstance(sink, StoreSink):
            interrupt.add_note(
                f"Finished tiles are in {sink.location.name}. The same call resumes."
            )
        raise
    ledger = sink.ledger(anew=True) if tiles else ledger
    if lacking := np.count_nonzero(ledger[:, 0] < job.effort):
        raise PlanescanError(
            f"{lacking:,} tiles were computed but are not in the store. Use one that keeps what "
            "is written, and that all workers see at the same path or URL."
        )
    sink.update(tally(sink.tiling, ledger, sink.attrs))


def _check_names(grid: Grid, outputs: Sequence[Output]) -> None:
    dims = {dim for output in outputs for dim in output.dims}
    names = [*grid.axes, *dims, *(output.name for output in outputs), "computed", "progress"]
    for name in names:
        if names.count(name) > 1:
            raise PlanescanError(
                f"The result would have two things named {name!r}. Rename your parameter, state "
                "variable or measure."
            )
