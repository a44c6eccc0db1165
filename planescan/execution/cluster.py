"""Run tiles on a Dask cluster. Each worker compiles for itself and writes its own tiles."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from planescan_kernels import Cancel

from ..errors import PlanescanError
from ..grids import Cells, Tiling
from ..interrupts import check_cancel
from ..stores import Results, Sink, StoreSink
from .backlog import Backlog
from .choice import fastest
from .compiled import CompiledJob
from .job import Job
from .options import Execution
from .work import Computed, TileWork, again_if_changed, computed, earlier_results, save

_TASKS_AHEAD = 3  # for each worker thread
_PAUSES = (0.2, 1, 5, 20)  # seconds before each further try at a write
_compiling = threading.Lock()


def run_on_cluster(
    job: Job,
    execution: Execution,
    sink: Sink,
    tiles: Sequence[int],
    cells: Sequence[int],
    report: Callable[[int], object],
    record: Callable[[Mapping[str, str]], None],
) -> None:
    """`cells` is the number to compute in each tile. `record` is told what ran for each."""
    from distributed import as_completed

    client, run = execution.client, uuid.uuid4().hex
    shared = isinstance(sink, StoreSink) and sink.location.is_shared
    order = _order(job, execution, sink if shared else None, sum(cells[tile] for tile in tiles))
    waiting, running = iter(tiles), as_completed(loop=client.loop)
    pending: dict[Any, int] = {}

    def submit_more() -> None:
        room = _TASKS_AHEAD * max(1, sum(client.nthreads().values())) - len(pending)
        for tile in islice(waiting, max(0, room)):
            earlier = earlier_results(job, sink, [tile])
            key = f"planescan-{run}-{tile}"
            future = client.submit(_run_tile, order, sink.tiling, tile, earlier, key=key)
            pending[future] = tile
            running.add(future)

    try:
        submit_more()
        for future in running:
            tile = pending.pop(future)
            results, what_ran = future.result()
            record(what_ran)
            if not shared:
                save(job, sink, tile, results)
            report(cells[tile])
            check_cancel(execution.cancel)
            submit_more()
    finally:
        if pending:
            client.cancel(list(pending))


@contextmanager
def cluster_pool(
    compiled: CompiledJob, tiling: Tiling, execution: Execution
) -> Iterator[tuple[Callable[[Cells], list[Callable[[], Computed]]], int]]:
    """A way to have the workers compute cells and send the results back, and their threads."""
    client, job, pending = execution.client, compiled.job, set()
    order = _order(job, execution, None, job.grid.size)

    def wait(future: Any) -> Computed:
        parts: Computed = future.result()
        pending.discard(future)
        check_cancel(execution.cancel)
        return parts

    def submit(cells: Cells) -> list[Callable[[], Computed]]:
        if not cells.count:
            return []
        pending.add(future := client.submit(_run_cells, order, tiling, cells, pure=False))
        return [partial(wait, future)]

    try:
        yield submit, max(1, sum(client.nthreads().values()))
    finally:
        if pending:
            client.cancel(list(pending))


def _order(job: Job, execution: Execution, sink: Sink | None, cells: int) -> bytes:
    """Every task carries the job, so the death of a worker loses no input."""
    import cloudpickle

    share = -(-cells // max(1, len(execution.client.nthreads())))
    order: bytes = cloudpickle.dumps(
        (job, replace(execution, client=None, cancel=None), sink, share)
    )
    return order


class _Assignment:
    """What a worker keeps of a job from one tile to the next."""

    def __init__(self, order: bytes) -> None:
        import cloudpickle

        job, self._execution, self.sink, self._share = cloudpickle.loads(order)
        self.compiled = CompiledJob(job, self._execution)

    def compiled_for(self, tiling: Tiling, cells: Cells) -> CompiledJob:
        """The first cells choose the back end, for this worker's threads and share of the job."""
        from distributed import get_worker

        with _compiling:  # the worker's other threads wait here, and so leave a trial undisturbed
            if self.compiled.is_provisional and cells.count:
                backlog = Backlog.of_worker(self.compiled.job, self._share, tiling, cells)
                execution = replace(self._execution, threads=get_worker().state.nthreads)
                self.compiled = fastest(self.compiled, backlog, execution)
            return self.compiled


_kept_assignment = lru_cache(maxsize=4)(_Assignment)


def _assignment(order: bytes) -> _Assignment:
    with _compiling:
        return _kept_assignment(order)


def _run_tile(
    order: bytes, tiling: Tiling, tile: int, earlier: Sequence[Results]
) -> tuple[Any, dict[str, str]]:
    own = _assignment(order)
    work = TileWork(own.compiled.job, own.compiled.calculation.outputs, tiling, [tile], earlier)
    compiled, sink = own.compiled_for(tiling, work.cells), own.sink
    again_if_changed(lambda: work.fill(work.cells, compiled, Cancel()))
    if sink:
        _save_with_retries(compiled.job, sink, tile, work.results(tile))
    return None if sink else work.results(tile), compiled.what_ran


def _run_cells(order: bytes, tiling: Tiling, cells: Cells) -> Computed:
    parts, what_ran = computed(_assignment(order).compiled_for(tiling, cells), cells, Cancel())
    plain = [(Cells(part.region, places=part.places), results) for part, results in parts]
    return Computed(plain, what_ran)


def _save_with_retries(job: Job, sink: Sink, tile: int, results: Results) -> None:
    """Shared file systems and object stores fail now and then, and a tile can be written twice."""
    for pause in _PAUSES:
        try:
            return save(job, sink, tile, results)
        except (OSError, PlanescanError):
            time.sleep(pause)
    save(job, sink, tile, results)
