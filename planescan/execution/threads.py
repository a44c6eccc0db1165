"""Run tiles on this machine. Some threads compute, while others encode and write."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
Work = TypeVar("Work")
Batch = TypeVar("Batch")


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
    recorded: Mapping[str, str] = {}

    with Writers(compiled, sink, execution.cancel) as writers, pool_of(threads) as (pool, cancel):

        def start(box: Sequence[int]) -> tuple[TileWork, list[Future[int]]]:
            earlier = earlier_results(job, sink, box)
            work = TileWork(job, compiled.calculation.outputs, sink.tiling, box, earlier)
            batches = batches_in(box, work.cells, lines)
            return work, [pool.submit(work.fill, batch, compiled, cancel) for batch in batches]

        boxes = boxes_of_tiles(compiled, sink.tiling, tiles, share)
        for work, batches in looking_ahead(map(start, boxes), threads):
            for batch in batches:
                report(wait_for(batch, execution.cancel))
            if (what_ran := compiled.what_ran) != recorded:
                writers.wait()  # they read the attributes that are about to be replaced
                record(recorded := what_ran)
            writers.add(work)
        writers.wait()


def looking_ahead(
    started: Iterable[tuple[Work, list[Batch]]], threads: int
) -> Iterator[tuple[Work, list[Batch]]]:
    """The same items, drawn only as far in advance as it takes to keep the threads busy."""
    queue = deque[tuple[Work, list[Batch]]]()
    for one in started:
        queue.append(one)
        while sum(max(1, len(batches)) for _, batches in list(queue)[1:]) >= 2 * threads:
            yield queue.popleft()
    while queue:
        yield queue.popleft()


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
