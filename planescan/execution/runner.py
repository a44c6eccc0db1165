"""Carry a job through: find its sink, compute the tiles that it lacks, and report."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr
from tqdm import tqdm

from ..errors import PlanescanError
from ..grids import Grid
from ..orbits import Output
from ..stores import Location, MemorySink, Sink, StoreLike, StoreSink, claim, tally
from .cluster import run_on_cluster
from .compiled import BackendChanged, CompiledJob
from .job import Job
from .options import Execution
from .sizes import choose_tiling
from .threads import run_on_threads


def sweep(job: Job, store: StoreLike | None, execution: Execution) -> xr.Dataset:
    with opened(job, store, execution) as (compiled, sink):
        complete(compiled, sink, execution)
        return sink.dataset()


@contextmanager
def opened(
    job: Job, store: StoreLike | None, execution: Execution
) -> Iterator[tuple[CompiledJob, Sink]]:
    """Compile the job, which checks it, and only then make or take up its sink."""
    location = None if store is None else Location(store)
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
        with claim(location, job.grid, outputs, tiling, attrs) as sink:
            yield compiled, sink


def compiled_here(job: Job, execution: Execution) -> CompiledJob:
    """With a cluster it only checks the job, and this machine need not have the workers' GPU."""
    if execution.client is not None and execution.backend != "xla":
        execution = replace(execution, backend="cpu", devices=None)
    return CompiledJob(job, execution)


def complete(compiled: CompiledJob, sink: Sink, execution: Execution) -> None:
    """Bring every tile of the sink up to the job's effort."""
    try:
        _complete(compiled, sink, execution)
    except BackendChanged:
        _complete(compiled, sink, execution)


def _complete(compiled: CompiledJob, sink: Sink, execution: Execution) -> None:
    job, ledger = compiled.job, sink.ledger()
    tiles = np.flatnonzero(ledger[:, 0] < job.effort).tolist()
    cells = sink.tiling.sizes() if job.effort == 1 else ledger[:, 1]
    remaining = int(cells[tiles].sum())
    total = job.grid.size if job.effort == 1 else remaining

    def used(backend: str, device: str) -> None:
        for key, name in (("backend", backend), ("device", device)):
            earlier = [part for part in sink.attrs.get(key, "").split("; ") if part]
            sink.update({key: "; ".join(dict.fromkeys([*earlier, name]))})

    bar = tqdm(
        total=total,
        initial=total - remaining,
        desc=job.grid.system.name,
        unit=" cells",
        unit_scale=True,
        smoothing=0.02,
        delay=1,
        disable=not execution.progress,
    )
    try:
        with bar:
            if execution.client is not None:
                run_on_cluster(job, execution, sink, tiles, cells.tolist(), bar.update, used)
            else:
                run_on_threads(
                    compiled, sink, tiles, remaining, execution.threads, bar.update, used
                )
    except KeyboardInterrupt as interrupt:
        if isinstance(sink, StoreSink):
            interrupt.add_note(
                f"Finished tiles are in {sink.location.name}. The same call resumes."
            )
        raise
    sink.update(tally(sink.tiling, sink.ledger(), sink.attrs))


def _check_names(grid: Grid, outputs: Sequence[Output]) -> None:
    dims = {dim for output in outputs for dim in output.dims}
    names = [*grid.axes, *dims, *(output.name for output in outputs), "computed", "progress"]
    for name in names:
        if names.count(name) > 1:
            raise PlanescanError(
                f"The result would have two things named {name!r}. Rename your parameter, state "
                "variable or measure."
            )
