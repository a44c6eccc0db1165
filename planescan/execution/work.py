"""One tile on its way from the ledger to the sink."""

from collections.abc import Sequence

import numpy as np

from planescan_kernels import Cancel

from ..grids import Cells, Tiling
from ..method import COUNTED_CAUSES
from ..orbits import CAUSE, Output
from ..stores import Results, Sink
from .compiled import CompiledJob
from .job import Job

_CAUSE = CAUSE.output.name


class TileWork:
    """A first pass computes every cell. A later one is given the results so far."""

    def __init__(
        self,
        job: Job,
        outputs: Sequence[Output],
        tiling: Tiling,
        tile: int,
        earlier: Results | None,
    ) -> None:
        places = np.flatnonzero(np.asarray(job.unresolved(earlier))) if earlier else None
        self.tile, self.cells = tile, Cells(tiling.region(tile), job.whole_axis, places)
        shape = self.cells.shape
        self.results = earlier or {o.name: np.empty(shape + o.shape, o.dtype) for o in outputs}
        self.results[_CAUSE] = np.zeros(shape, CAUSE.output.dtype)

    def fill(self, batch: Cells, compiled: CompiledJob, cancel: Cancel) -> int:
        """Compute one batch, and give its number of cells."""
        for part, results in compiled.compute(batch, cancel):
            for name, values in results.items():
                part.put(values, self.results[name], self.cells.region)
        return batch.count


def save(job: Job, sink: Sink, tile: int, results: Results) -> None:
    unresolved = job.unresolved(results)
    count = 0 if unresolved is None else int(np.count_nonzero(unresolved))
    causes = results[_CAUSE]
    by_cause = np.bincount(causes[causes > 0], minlength=1 + len(COUNTED_CAUSES))[1:]
    variables = {name: values for name, values in results.items() if name != _CAUSE}
    sink.write(tile, variables, np.array([job.effort, count, *by_cause]))
