"""Some tiles on their way from the ledger to the sink."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from planescan_kernels import Cancel

from ..grids import Cells, Tiling
from ..method import COUNTED_CAUSES
from ..orbits import CAUSE, Output
from ..stores import Results, Sink
from .compiled import BackendChanged, CompiledJob
from .job import Job

_CAUSE = CAUSE.output.name

Result = TypeVar("Result")


class TileWork:
    """The tiles make up a box, and are in ascending order.

    A first pass computes every cell. A later one is given the `earlier` results of each tile.
    """

    def __init__(
        self,
        job: Job,
        outputs: Sequence[Output],
        tiling: Tiling,
        tiles: Sequence[int],
        earlier: Sequence[Results],
    ) -> None:
        self.tiles, self._tiling = tiles, tiling
        corners = zip(tiling.region(tiles[0]), tiling.region(tiles[-1]), strict=True)
        self._box = tuple(slice(first.start, last.stop) for first, last in corners)
        shape = Cells(self._box).shape
        self._results = {o.name: np.empty(shape + o.shape, o.dtype) for o in outputs}
        self._results[_CAUSE] = np.zeros(shape, CAUSE.output.dtype)
        for tile, known in zip(tiles, earlier, strict=False):
            places = self.results(tile)
            for name, values in known.items():
                places[name][...] = values
        wanted = np.flatnonzero(np.asarray(job.unresolved(self._results))) if earlier else None
        self.cells = Cells(self._box, job.whole_axis, wanted)

    def fill(self, batch: Cells, compiled: CompiledJob, cancel: Cancel) -> int:
        """Compute one batch, and give its number of cells."""
        for part, results in compiled.compute(batch, cancel):
            for name, values in results.items():
                whole = self._results[name]
                if values.size == whole.size and values.dtype == whole.dtype:
                    # Copying them takes nearly as long as a fast GPU took to compute them.
                    self._results[name] = values.reshape(whole.shape)
                else:
                    part.put(values, whole, self._box)
        return batch.count

    def results(self, tile: int) -> Results:
        cells = Cells(self._tiling.region(tile))
        return {name: cells.view(values, self._box) for name, values in self._results.items()}


class Computed(NamedTuple):
    parts: list[tuple[Cells, Results]]
    what_ran: dict[str, str]


def computed(compiled: CompiledJob, batch: Cells, cancel: Cancel) -> Computed:
    parts = again_if_changed(lambda: list(compiled.compute(batch, cancel)))
    return Computed(parts, compiled.what_ran)


def again_if_changed(work: Callable[[], Result]) -> Result:
    """If the last GPU fails on the way, the back end that takes its place does the work."""
    try:
        return work()
    except BackendChanged:
        return work()


def earlier_results(job: Job, sink: Sink, tiles: Sequence[int]) -> list[Results]:
    return [sink.read(tile) for tile in tiles] if job.effort > 1 else []


def save(job: Job, sink: Sink, tile: int, results: Results) -> None:
    unresolved = job.unresolved(results)
    count = 0 if unresolved is None else int(np.count_nonzero(unresolved))
    causes = results[_CAUSE]
    by_cause = np.bincount(causes[causes > 0], minlength=1 + len(COUNTED_CAUSES))[1:]
    variables = {name: values for name, values in results.items() if name != _CAUSE}
    sink.write(tile, variables, np.array([job.effort, count, *by_cause]))
