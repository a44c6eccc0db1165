"""What the tile runner is given: a calculation over a grid."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Backend, Cancel

from ..grids import Cells, Grid
from ..orbits import Output
from ..stores import Results


class Calculation(Protocol):
    """A job, compiled for one back end. Several threads use it at once."""

    @property
    def outputs(self) -> Sequence[Output]: ...

    def settings(self) -> dict[str, Any]:
        """All that decides the results, as attributes."""

    def compute(self, cells: Cells, cancel: Cancel) -> Results:
        """Each result has a row for each cell."""


class Job(Protocol):
    """It can be pickled, so that each worker of a cluster compiles it for its own hardware."""

    @property
    def grid(self) -> Grid: ...

    @property
    def steps_per_cell(self) -> int: ...

    @property
    def orbits_per_cell(self) -> int:
        """How many of a device's rows one cell keeps busy."""

    @property
    def effort(self) -> int:
        """1 for a first pass; else the factor on the steps of a pass over unresolved cells."""

    @property
    def whole_axis(self) -> int | None:
        """If set, each cell along this axis depends on the one before."""

    def prepare(self, backend: Backend) -> Calculation: ...

    def unresolved(self, results: Results) -> NDArray[np.bool_] | None:
        """Which cells more steps might settle, if these results say."""


def line_length(job: Job) -> int:
    return 1 if job.whole_axis is None else job.grid.shape[job.whole_axis]


def work_per_cell(job: Job) -> int:
    """In steps of a small system, roughly."""
    return job.steps_per_cell * max(1, len(job.grid.system.state) // 5)
