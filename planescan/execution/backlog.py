"""What is left to do of a job, as far as the choice of its back end depends on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..grids import Cells, Tiling
from ..stores import Sink
from .compiled import CompiledJob
from .job import Job
from .tiling import tiles_in_a_batch
from .work import TileWork, earlier_results


@dataclass(frozen=True)
class Backlog:
    """There are `count` cells to compute.

    Attributes:
        cells: Gives cells that stand for them all, which may take reading from a store.
        tiling: That of the sink, if there is one yet.
        spans_tiles: Whether a batch may take its cells from several tiles.
        keeps_bits: Other cells of the result have the bits of `cpu` and `cuda`, so these must too.
    """

    count: int
    cells: Callable[[], Cells]
    tiling: Tiling | None = None
    spans_tiles: bool = True
    keeps_bits: bool = False

    @classmethod
    def whole(cls, job: Job) -> Self:
        return cls(job.grid.size, partial(_all_cells, job))

    @classmethod
    def of(cls, compiled: CompiledJob, sink: Sink) -> Self:
        job, ran = compiled.job, sink.attrs.get("backend", "")
        count, is_native = int(cells_left(job, sink).sum()), bool(ran) and "xla" not in ran
        cells = partial(_unresolved, compiled, sink) if job.effort > 1 else partial(_all_cells, job)
        return cls(count, cells, sink.tiling, keeps_bits=is_native)

    @classmethod
    def of_worker(cls, job: Job, count: int, tiling: Tiling, first: Cells) -> Self:
        """Each worker chooses by itself, and no result may depend on which one gets a tile."""
        cells = (lambda: first) if job.effort > 1 else partial(_all_cells, job)
        return cls(count, cells, tiling, spans_tiles=False, keeps_bits=True)


def cells_left(job: Job, sink: Sink) -> NDArray[Any]:
    """In each tile."""
    ledger = sink.ledger()
    cells = sink.tiling.sizes() if job.effort == 1 else ledger[:, 1]
    return np.where(ledger[:, 0] < job.effort, cells, 0)


def _all_cells(job: Job) -> Cells:
    return Cells(tuple(slice(0, side) for side in job.grid.shape), job.whole_axis)


def _unresolved(compiled: CompiledJob, sink: Sink) -> Cells:
    """Those of the box of tiles that has the most. On a smaller plane that box is the whole."""
    job, tiling = compiled.job, sink.tiling
    boxes = Tiling.of(tiling.counts, tiles_in_a_batch(compiled, tiling))
    numbers, left = np.arange(len(tiling)).reshape(tiling.counts), cells_left(job, sink)
    listed = (np.ravel(numbers[boxes.region(k)]).tolist() for k in range(len(boxes)))
    tiles = max(listed, key=lambda tiles: left[tiles].sum())
    earlier = earlier_results(job, sink, tiles)
    return TileWork(job, compiled.calculation.outputs, tiling, tiles, earlier).cells
