"""Run tiles on this machine. Threads compute while the calling thread writes."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from planescan_kernels import Cancel

from ..stores import Sink
from .compiled import CompiledJob
from .options import Execution
from .tiling import lines_per_batch
from .work import TileWork, save

Result = TypeVar("Result")


def run_on_threads(
    compiled: CompiledJob,
    sink: Sink,
    tiles: Sequence[int],
    cells: int,
    execution: Execution,
    report: Callable[[int], object],
    used: Callable[[str, str], None],
) -> None:
    job, threads, cancel = compiled.job, execution.threads or compiled.concurrency, Cancel()
    lines = lines_per_batch(compiled, cells, threads)
    queue: deque[tuple[TileWork, list[Future[int]]]] = deque()

    def finish_oldest() -> None:
        work, batches = queue.popleft()
        for batch in batches:
            report(_result(batch, execution))
        used(compiled.backend.name, compiled.hardware)
        save(job, sink, work.tile, work.results)

    pool = ThreadPoolExecutor(threads, "planescan")
    try:
        for tile in tiles:
            earlier = sink.read(tile) if job.effort > 1 else None
            work = TileWork(job, compiled.calculation.outputs, sink.tiling, tile, earlier)
            batches = work.cells.split(lines)
            queue.append((work, [pool.submit(work.fill, b, compiled, cancel) for b in batches]))
            # Only as many tiles wait in memory as it takes to keep the threads busy during a write.
            while sum(max(1, len(batches)) for _, batches in list(queue)[1:]) >= 2 * threads:
                finish_oldest()
        while queue:
            finish_oldest()
    finally:
        cancel.set()
        pool.shutdown(cancel_futures=True)


def interruptible(work: Callable[[Cancel], Result], execution: Execution) -> Result:
    """Do it in another thread, since one that is in machine code cannot hear Ctrl-C."""
    cancel = Cancel()
    with ThreadPoolExecutor(1, "planescan") as pool:
        try:
            return _result(pool.submit(work, cancel), execution)
        finally:
            cancel.set()


def _result(future: Future[Result], execution: Execution) -> Result:
    pause = 0.2 if execution.cancel is None else 0.01  # on Windows an endless wait ignores Ctrl-C
    while True:
        execution.check_cancel()
        if wait([future], timeout=pause).done:
            return future.result()
