"""What the tile runner is given: a calculation over a grid, and somewhere to put the results."""

from collections.abc import Mapping, Sequence
from threading import Event
from typing import Any, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from planescan_kernels import Backend

from ..measures import Output
from .grid import Array, Grid
from .tiles import Tiling

Results = dict[str, Array]


class Calculation(Protocol):
    """A job, compiled for one back end. Several threads use it at once."""

    @property
    def outputs(self) -> Sequence[Output]: ...

    def settings(self) -> dict[str, Any]:
        """All that decides the results, as attributes."""

    def compute(self, cells: NDArray[np.intp], cancel: Event) -> Results:
        """Each result's leading dimensions are those of `cells`."""


class Job(Protocol):
    """It can be pickled, so that each worker of a cluster compiles it for its own hardware."""

    @property
    def grid(self) -> Grid: ...

    @property
    def steps_per_cell(self) -> int: ...

    @property
    def effort(self) -> int:
        """1 for a first pass; else the factor on the steps of a pass over unresolved cells."""

    @property
    def whole_axis(self) -> int | None:
        """If set, `compute` gets whole lines along this axis, one in each row of `cells`."""

    def prepare(self, backend: Backend) -> Calculation: ...

    def unresolved(self, results: Results) -> NDArray[np.bool_] | None:
        """Which cells more steps might settle, if these results say."""


class Sink(Protocol):
    """Where finished tiles go."""

    tiling: Tiling

    def ledger(self) -> Array:
        """A row for each tile: its effort so far, 0 if not computed, and its unresolved cells."""

    def read(self, tile: int) -> Results: ...

    def write(self, tile: int, results: Results, effort: int, unresolved: int) -> None: ...

    def update(self, attrs: Mapping[str, Any]) -> None: ...

    def keep(self, name: str, arrays: Mapping[str, Array]) -> None:
        """Set aside what a resumed run will need. It counts only once all of it is written."""

    def kept(self, name: str) -> dict[str, Array] | None: ...

    def annex(self, summary: xr.Dataset) -> None:
        """Add variables that are not per cell. This ends a job whose settings say `unfinished`."""

    @property
    def attrs(self) -> Mapping[str, Any]: ...

    def dataset(self) -> xr.Dataset: ...


def tally(tiling: Tiling, ledger: Array, counts_unresolved: bool) -> dict[str, int]:
    """The attributes that say how far a scan has come."""
    efforts = ledger[:, 0]
    state = {"cells_missing": int(tiling.sizes()[efforts == 0].sum()), "effort": int(efforts.min())}
    return state | ({"cells_unresolved": int(ledger[:, 1].sum())} if counts_unresolved else {})


def coordinates(grid: Grid, outputs: Sequence[Output]) -> dict[str, Array]:
    labels = {dim: np.array(values) for output in outputs for dim, values in output.dims.items()}
    return grid.axes | labels
