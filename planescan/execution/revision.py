"""Compute some cells of finished tiles again, from what a caller has worked out for each tile."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from ..grids import Cells, Tiling
from ..interrupts import wait_for
from ..stores import Results, Sink, with_earlier_values
from .cluster import cluster_pool
from .compiled import CompiledJob
from .options import Execution
from .threads import looking_ahead, pool_of
from .work import Computed, computed

Submit = Callable[[Cells], list[Callable[[], Computed]]]  # gives what waits for each batch


def revised_tiles(
    compiled: CompiledJob,
    sink: Sink,
    tiles: Sequence[int],
    cells_of: Callable[[int, Results], Cells],
    execution: Execution,
) -> Iterator[tuple[int, Results]]:
    """The new results of each tile, in order. `cells_of` sees a tile and its present results."""
    pool = _thread_pool if execution.client is None else cluster_pool
    with pool(compiled, sink.tiling, execution) as (submit, threads):

        def start(tile: int) -> tuple[tuple[int, Results], list[Callable[[], Computed]]]:
            results = {name: values.copy() for name, values in sink.read(tile).items()}
            return (tile, results), submit(cells_of(tile, results))

        for (tile, results), batches in looking_ahead(map(start, tiles), threads):
            for parts, what_ran in (wait() for wait in batches):
                sink.update(with_earlier_values(sink.attrs, what_ran))
                for part, changes in parts:
                    for name, values in changes.items():
                        part.put(values, results[name], sink.tiling.region(tile))
            yield tile, results


@contextmanager
def _thread_pool(
    compiled: CompiledJob, tiling: Tiling, execution: Execution
) -> Iterator[tuple[Submit, int]]:
    threads = execution.threads or compiled.concurrency
    with pool_of(threads) as (pool, cancel):

        def submit(cells: Cells) -> list[Callable[[], Computed]]:
            # Its cells have few orbits each, so a tile is cut only if threads would be idle.
            batches = cells.split(max(1, -(-cells.count * min(len(tiling), threads) // threads)))
            futures = (pool.submit(computed, compiled, batch, cancel) for batch in batches)
            return [partial(wait_for, future, execution.cancel) for future in futures]

        yield submit, threads
