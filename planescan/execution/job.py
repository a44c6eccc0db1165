"""What the tile runner is given: a calculation over a grid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Backend, Cancel

from ..grids import Cells, Grid
from ..numerics import Array
from ..orbits import Output
from ..steppers import Rule
from ..stores import Results


class Calculation(Protocol):
    """A job, compiled for one back end. Several threads use it at once."""

    rule: Rule

    @property
    def outputs(self) -> Sequence[Output]: ...

    def settings(self) -> dict[str, Any]:
        """All that decides the results, as attributes."""

    def compute(self, cells: Cells, cancel: Cancel) -> Results:
        """Each result has a row for each cell."""


@dataclass(frozen=True)
class Job(ABC):
    """It can be pickled, so that each worker of a cluster compiles it for its own hardware.

    Attributes:
        effort: 1 for a first pass; else the factor on the steps of a pass over unresolved cells.
        starts: The states that every cell runs from, if the grid does not give each cell its own.
        whole_axis: If set, each cell along this axis depends on the one before.
    """

    grid: Grid
    effort: int = field(default=1, kw_only=True)
    starts: Array | None = field(default=None, kw_only=True)
    whole_axis: int | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def steps_per_cell(self) -> int: ...

    @abstractmethod
    def prepare(self, backend: Backend) -> Calculation: ...

    def unresolved(self, results: Results) -> NDArray[np.bool_] | None:
        """Which cells more steps might settle, if these results say."""
        return None

    def abridged(self, steps: int) -> "Job | None":
        """The same work for each step, with about so many steps in a cell, if it can be cut."""
        return None

    def shortened(self, factor: int) -> "Job":
        """The same stages, with runs that are up to so many times shorter, if they can be cut."""
        return self

    @property
    def orbits_per_cell(self) -> int:
        """How many of a device's rows one cell keeps busy."""
        return 1 if self.starts is None else len(self.starts)

    @property
    def line_length(self) -> int:
        return 1 if self.whole_axis is None else self.grid.shape[self.whole_axis]

    @property
    def work_per_cell(self) -> int:
        """In steps of a small system, roughly."""
        return self.steps_per_cell * max(1, len(self.grid.system.state) // 5)
