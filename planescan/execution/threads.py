"""Run tiles on this machine. Some threads compute, while others encode and write."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from planescan_kernels import Cancel

from ..interrupts import wait_for
from ..stores import Sink
from .compiled import CompiledJob
from .options import Execution
from .tiling import batches_in, boxes_of_tiles, lines_per_batch
from .work import TileWork, earlier_results
from .writing import Writers

Result = TypeVar("Result")


def run_on_threads(
    compiled: CompiledJob,
    sink: Sink,
    tiles: Sequence[int],
    cells: int,
    execution: Execution,
    report: Callable[[int], object],
    record: Callable[[Mapping[str, str]], None],
) -> None:
    job, threads = compiled.job, execution.threads or compiled.concurrency
    lines = lines_per_batch(compiled, cells, threads)
    share = lines * job.line_length / max(cells, 1)
    queue: deque[tuple[TileWork, list[Future[int]]]] = deque()
    recorded: Mapping[str, str] = {}

    def finish_oldest() -> None:
        nonlocal recorded
        work, batches = queue.popleft()
        for batch in batches:
            report(wait_for(batch, execution.cancel))
        if (what_ran := compiled.what_ran) != recorded:
            writers.wait()  # they read the attributes that are about to be replaced
            record(recorded := what_ran)
        writers.add(work)

    with Writers(compiled, sink, execution.cancel) as writers, pool_of(threads) as (pool, cancel):
        for box in boxes_of_tiles(compiled, sink.tiling, tiles, share):
            earlier = earlier_results(job, sink, box)
            work = TileWork(job, compiled.calculation.outputs, sink.tiling, box, earlier)
            batches = batches_in(box, work.cells, lines)
            queue.append((work, [pool.submit(work.fill, b, compiled, cancel) for b in batches]))
            # Only as many tiles wait in memory as it takes to keep the threads busy.
            while sum(max(1, len(batches)) for _, batches in list(queue)[1:]) >= 2 * threads:
                finish_oldest()
        while queue:
            finish_oldest()
        writers.wait()


def interruptible(work: Callable[[Cancel], Result], execution: Execution) -> Result:
    """Do one piece of work that runs kernels, in such a way that it can be stopped."""
    with pool_of(1) as (pool, cancel):
        return wait_for(pool.submit(work, cancel), execution.cancel)


@contextmanager
def pool_of(threads: int) -> Iterator[tuple[ThreadPoolExecutor, Cancel]]:
    """However the block ends, the kernels that were given this `Cancel` stop."""
    pool, cancel = ThreadPoolExecutor(threads, "planescan"), Cancel()
    try:
        yield pool, cancel
    finally:
        cancel.set()
        pool.shutdown(cancel_futures=True)
