"""Compute some cells of finished tiles again, from what a caller has worked out for each tile."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from ..grids import Cells, Tiling
from ..interrupts import wait_for
from ..stores import Results, Sink
from .cluster import cluster_pool
from .compiled import CompiledJob
from .options import Execution
from .threads import pool_of
from .work import Parts, all_parts

Submit = Callable[[Cells], list[Callable[[], Parts]]]  # gives what waits for each batch


def revised_tiles(
    compiled: CompiledJob,
    sink: Sink,
    tiles: Sequence[int],
    cells_of: Callable[[int, Results], Cells],
    execution: Execution,
) -> Iterator[tuple[int, Results]]:
    """The new results of each tile, in order. `cells_of` sees a tile and its present results."""
    queue = deque[tuple[int, Results, list[Callable[[], Parts]]]]()

    def oldest() -> tuple[int, Results]:
        tile, results, batches = queue.popleft()
        for part, changes in (one for wait in batches for one in wait()):
            for name, values in changes.items():
                part.put(values, results[name], sink.tiling.region(tile))
        return tile, results

    pool = _thread_pool if execution.client is None else cluster_pool
    with pool(compiled, sink.tiling, execution) as (submit, threads):
        for tile in tiles:
            results = {name: values.copy() for name, values in sink.read(tile).items()}
            queue.append((tile, results, submit(cells_of(tile, results))))
            while sum(max(1, len(batches)) for *_, batches in list(queue)[1:]) >= 2 * threads:
                yield oldest()
        while queue:
            yield oldest()


@contextmanager
def _thread_pool(
    compiled: CompiledJob, tiling: Tiling, execution: Execution
) -> Iterator[tuple[Submit, int]]:
    threads = execution.threads or compiled.concurrency
    with pool_of(threads) as (pool, cancel):

        def submit(cells: Cells) -> list[Callable[[], Parts]]:
            # Its cells have few orbits each, so a tile is cut only if threads would be idle.
            batches = cells.split(max(1, -(-cells.count * min(len(tiling), threads) // threads)))
            futures = (pool.submit(all_parts, compiled, batch, cancel) for batch in batches)
            return [partial(wait_for, future, execution.cancel) for future in futures]

        yield submit, threads
