"""Time a sample of a job's own cells on a back end. The results of the sample are thrown away.

It takes so many orbits to fill a GPU that they may be most of the job. The sample is then kept
cheap by shortening each orbit, alike for every back end.
"""

import math
import time
from collections.abc import Mapping
from concurrent.futures import Future
from functools import cached_property, partial

from planescan_kernels import (
    BackendFailure,
    Cancel,
    Cancelled,
    host_only,
    seconds_compiling,
)

from ..errors import PlanescanError, PlanescanWarning
from ..grids import Cells
from ..interrupts import wait_for
from .backlog import Backlog
from .compiled import CompiledJob, Device
from .job import Calculation, Job
from .options import Execution
from .threads import pool_of
from .tiling import boxes_of_tiles, choose_tiling

# Of the job's steps, in one run of the sample. Two back ends take two runs each, so a trial takes
# about a sixteenth of the time that the job would take on `cpu`, and less if the job is very long.
_SHARE = 1 / 64
_ROWS_OF_A_GPU = 2**19  # the `busy_rows` of an H100. Orbits are cut before any card is opened
_LONGEST_LINE = 2**17  # steps. A core takes a table of such orbits through in about half a second
_ENOUGH_STEPS = 2**25  # a core takes a tenth of a second or more, which dwarfs the cost of a call


class Trial:
    def __init__(self, job: Job, backlog: Backlog, execution: Execution) -> None:
        self._job, self._backlog, self._execution = job, backlog, execution
        rows = backlog.count // job.line_length * job.orbits_per_cell
        steps = job.work_per_cell * job.line_length / job.orbits_per_cell
        factor = max(1, min(1, _ROWS_OF_A_GPU / rows) / _SHARE, steps / _LONGEST_LINE)
        # Fewer cells in a line come first, since they leave the work of each cell as it is.
        self._line_length = math.ceil(job.line_length / factor)
        rest = round(factor * self._line_length / job.line_length)
        self._short = job.shortened(rest) if rest > 1 else job

    def rate(self, compiled: CompiledJob, to_beat: float = 0) -> float:
        """In cells of the job a second, on all its devices and threads at once.

        A device is stopped, and adds nothing, once it is too slow for its part of `to_beat`.
        """
        calculations = {device: self._calculation(device) for device in compiled.devices}
        # The first run compiles what is compiled on demand, and lets a GPU find its pace.
        self._run(compiled, calculations, to_beat)
        while (rate := self._run(compiled, calculations, to_beat)) is None:
            pass
        return rate

    def _run(
        self, compiled: CompiledJob, calculations: Mapping[Device, Calculation], to_beat: float
    ) -> float | None:
        """None if a device has run out of memory, and should be timed with fewer cells."""
        devices = len(compiled.devices)
        each = -(-(self._execution.threads or compiled.concurrency) // devices)  # threads
        cost = self._short.steps_per_cell / self._job.steps_per_cell  # of a cell of the sample
        lines = _SHARE * self._backlog.count / (cost * self._line_length * each * devices)
        lines = min(lines, self._batch_lines(compiled, each * devices))
        samples = {
            device: self._cells.spread(
                max(1, int(min(lines, device.most_lines))), self._line_length
            )
            for device in compiled.devices
        }
        runs: list[tuple[Device, Cells, list[Future[float]]]] = []
        rate, has_fitted, began = 0.0, True, time.perf_counter()
        with pool_of(each * devices) as (pool, cancel):
            for device, cells in samples.items():
                limit = cost * cells.count * each * devices / to_beat if to_beat else math.inf
                run = partial(
                    _seconds, calculations[device], cells, _Stopwatch(cancel, began, limit)
                )
                runs.append((device, cells, [pool.submit(run) for _ in range(each)]))
            for device, cells, threads in runs:
                try:
                    seconds = max([wait_for(one, self._execution.cancel) for one in threads])
                    rate += cost * cells.count * each / seconds
                except MemoryError as error:
                    compiled.halve_batches(device, cells.lines, error)
                    has_fitted = False
                except BackendFailure as failure:
                    compiled.drop(device, failure)
        return rate if has_fitted else None

    @cached_property
    def _cells(self) -> Cells:
        return self._backlog.cells()

    def _calculation(self, device: Device) -> Calculation:
        if self._short is not self._job:
            try:
                with host_only(), PlanescanWarning.collected():  # the job has given them
                    return self._short.prepare(device.backend)
            except PlanescanError:  # a measure needs the whole run
                self._short = self._job
        return device.calculation

    def _batch_lines(self, compiled: CompiledJob, threads: int) -> float:
        """Enough to fill a table and to time, unless the job will never give a thread so many."""
        job, backlog = self._job, self._backlog
        tiling = backlog.tiling or choose_tiling(compiled, self._execution)
        boxes = boxes_of_tiles(compiled, tiling, range(len(tiling)), 1)
        box = math.prod(tiling.tile) * (len(next(boxes)) if backlog.spans_tiles else 1)
        wanted = self._cells.count / math.prod(self._cells.shape)
        cells = min(box * wanted, backlog.count / threads)
        lasting = _ENOUGH_STEPS / (self._short.work_per_cell * self._line_length)
        filling = compiled.backend.table_rows / job.orbits_per_cell
        return min(cells / job.line_length, max(lasting, filling))


class _Stopwatch(Cancel):
    """For new threads, whose compiling it leaves out. `check` stops a run at the `limit`."""

    def __init__(self, cancel: Cancel, began: float, limit: float) -> None:
        self.flag, self._began, self._limit = cancel.flag, began, limit

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began - seconds_compiling()

    def check(self) -> None:
        super().check()
        if self.seconds > self._limit:
            raise Cancelled


def _seconds(calculation: Calculation, cells: Cells, stopwatch: _Stopwatch) -> float:
    try:
        calculation.compute(cells, stopwatch)
    except Cancelled:
        return math.inf
    return stopwatch.seconds
