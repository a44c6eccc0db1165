"""Estimate the time that a job will take, where even its first batch will take long."""

import time
from functools import partial

import numpy as np

from ..errors import PlanescanError
from ..grids import Cells, Tiling
from .compiled import CompiledJob
from .options import Execution
from .threads import interruptible

_LONG_LINE, _PILOT_STEPS, _FEWEST_STEPS = 2**22, 2**18, 1024


def seconds_needed(compiled: CompiledJob, cells: int, execution: Execution) -> float:
    """From a short run of a few cells that do not stop early. It is 0 if none is called for."""
    job, length = compiled.job, compiled.job.line_length
    if not cells or job.steps_per_cell * length < _LONG_LINE:
        return 0
    if (short := job.abridged(max(_FEWEST_STEPS, _PILOT_STEPS // length))) is None:
        return 0
    try:
        calculation, grid = short.prepare(compiled.backend), job.grid
    except PlanescanError:  # a measure needs a longer run, so the first batch gives the estimate
        return 0
    threads = min(execution.threads or compiled.concurrency, cells // length)
    lines = 64 if compiled.backend.name == "cpu" else compiled.backend.busy_rows
    boxes = Tiling.of(grid.shape, min(lines * length, cells // threads), job.whole_axis)
    counts = (1, *boxes.counts)  # a grid may have no axes
    middle = int(np.ravel_multi_index([count // 2 for count in counts], counts))
    some, began = Cells(boxes.region(middle), job.whole_axis), time.monotonic()
    interruptible(partial(calculation.compute, some), execution)
    pace = (time.monotonic() - began) / (some.count * short.steps_per_cell)
    return pace * job.steps_per_cell * cells / threads
