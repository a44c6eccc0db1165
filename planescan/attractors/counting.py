"""Count the attractors that coexist, in each cell of a grid of parameters."""

from collections.abc import Callable, Mapping, Sequence
from threading import Event
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from planescan_kernels import Backend, Cancel

from ..execution import Execution, run_job
from ..grids import Cells
from ..orbits import Output
from ..stores import Results, StoreLike
from ..systems import System
from .census import Census
from .drawing import DrawnJob
from .kit import Kit
from .lengths import MAX_PERIOD

_COUNTS = {
    "attractors": Output("attractors", np.int32, "number of attractors"),
    "escaped": Output("escaped_starts", np.int32, "starts that escaped"),
    "unresolved": Output("unresolved_starts", np.int32, "starts that stayed unresolved"),
}


def multistability(
    system: System,
    axes: Mapping[str, ArrayLike] | None = None,
    *,
    starts: Mapping[str, tuple[float, float]],
    samples: int = 32,
    seed: int = 0,
    initial: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    transient: int = 10_000,
    steps: int = 10_000,
    max_steps: int | None = None,
    max_period: int = MAX_PERIOD,
    dtype: DTypeLike = "float64",
    store: StoreLike | None = None,
    overwrite: bool = False,
    backend: str = "auto",
    devices: Sequence[int] | None = None,
    threads: int | None = None,
    tile: int | None = None,
    client: Any = None,
    progress: bool = True,
    cancel: Event | None = None,
) -> xr.Dataset:
    """Count the attractors that random starts reach, in each cell of a grid of parameters.

    Args:
        axes: A mapping from each parameter that varies to its values.
        starts: The range from which each state variable is drawn, as in `{"x": (0, 1)}`. The other
            variables start at their values in `initial`.
        samples: The number of starts to draw. Every cell gets the same starts.
        seed: The seed of the random draw.

    The other arguments are those of `ps.basins`.

    Returns:
        A dataset whose variable `attractors` is the number of distinct attractors. The variables
        `escaped_starts` and `unresolved_starts` count the starts that escaped or were left
        unresolved.
    """
    call = locals()
    execution = Execution.of_call(call)
    return run_job(_CountJob.of_call(call), store, execution)


class _CountJob(DrawnJob):
    def prepare(self, backend: Backend) -> "_Counting":
        return _Counting(self, backend)


class _Counting:
    outputs = tuple(_COUNTS.values())

    def __init__(self, job: _CountJob, backend: Backend) -> None:
        self._job, self.rule = job, job.traced()
        self._kit = Kit(self.rule, job.length, job.max_steps, backend)

    def settings(self) -> dict[str, Any]:
        return self._job.settings("multistability", self.rule)

    def compute(self, cells: Cells, cancel: Cancel) -> Results:
        starts = self.rule.clock.appended(self._job.starts)

        def counts(part: Cells) -> Results:
            with Census.opened(self._kit, part.points(self._job.grid), starts, cancel) as census:
                census.take()
                totals = census.totals()
            return {output.name: totals[name] for name, output in _COUNTS.items()}

        return cells.in_parts(self._kit.most_cells(len(starts)), counts)
