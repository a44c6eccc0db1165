"""Run tiles on a Dask cluster. Each worker compiles for itself and writes its own tiles."""

import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any

from planescan_kernels import Cancel

from ..errors import PlanescanError
from ..grids import Tiling
from ..interrupts import check_cancel
from ..stores import Results, Sink, StoreSink
from .compiled import BackendChanged, CompiledJob
from .job import Job
from .options import Execution
from .work import TileWork, earlier_results, save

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
    import cloudpickle
    from distributed import as_completed

    client, run = execution.client, uuid.uuid4().hex
    shared = isinstance(sink, StoreSink) and sink.location.is_shared
    # Every task carries the job, so the death of a worker loses no input.
    portable = replace(execution, client=None, cancel=None)
    order = cloudpickle.dumps((job, portable, sink if shared else None))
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


@lru_cache(maxsize=4)
def _prepared(order: bytes) -> tuple[CompiledJob, StoreSink | None]:
    import cloudpickle

    job, execution, sink = cloudpickle.loads(order)
    return CompiledJob(job, execution), sink


def _run_tile(
    order: bytes, tiling: Tiling, tile: int, earlier: Sequence[Results]
) -> tuple[Any, dict[str, str]]:
    with _compiling:
        compiled, sink = _prepared(order)
    work = TileWork(compiled.job, compiled.calculation.outputs, tiling, [tile], earlier)
    try:
        work.fill(work.cells, compiled, Cancel())
    except BackendChanged:
        work.fill(work.cells, compiled, Cancel())
    if sink:
        _save_with_retries(compiled.job, sink, tile, work.results(tile))
    return None if sink else work.results(tile), compiled.what_ran


def _save_with_retries(job: Job, sink: Sink, tile: int, results: Results) -> None:
    """Shared file systems and object stores fail now and then, and a tile can be written twice."""
    for pause in _PAUSES:
        try:
            return save(job, sink, tile, results)
        except (OSError, PlanescanError):
            time.sleep(pause)
    save(job, sink, tile, results)
