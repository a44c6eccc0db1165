"""Find the attractors in each cell of a line or a plane of parameters, and follow them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from planescan_kernels import Backend, Cancel

from ..errors import PlanescanError, counted, warn, whole_number
from ..execution import Execution, started
from ..grids import Cells, sample
from ..orbits import Context, Output
from ..stores import Results, StoreLike, histogram
from ..systems import System
from .census import Census
from .drawing import DrawnJob
from .following import follow
from .kit import Kit
from .lengths import MAX_PERIOD
from .numbering import NUMBERED, number_attractors
from .ranking import Ranking
from .seeds import Seeded, link_outputs, sown

_MOST_RANKS = 256


def basin_stability(
    system: System,
    axes: Mapping[str, ArrayLike],
    *,
    starts: Mapping[str, tuple[float, float]],
    samples: int = 1000,
    seed: int = 0,
    max_attractors: int = 8,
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
    """Find which attractors coexist along a line or over a plane of parameters, and their shares.

    The attractors of each cell are also carried to its neighbours. So an attractor whose basin no
    start has hit is still listed, with the share 0, if it continues one that was found elsewhere.

    Args:
        axes: A mapping from one or two parameters to their values.
        max_attractors: The length of the dimension `rank`. If a cell has more attractors, those
            with the largest basins are listed.

    The other arguments are those of `ps.multistability`.

    Returns:
        A dataset with the attractors of each cell along the dimension `rank`, largest basin first.
        It has their `fraction` of the starts, `regime`, `period`, `mle`, `average` and a `state`.
        `attractor` is a number that an attractor keeps from cell to cell, and is -1 for an empty
        rank. Each cell also has `escaped_fraction`, `unresolved_fraction`, and `unlisted_fraction`
        for the attractors beyond the last rank. A line has `points` on each attractor.
    """
    call = locals()
    execution = Execution.of_call(call)
    ranks = whole_number("max_attractors", max_attractors, 1, _MOST_RANKS)
    job = _ShareJob.of_call(call, ranks=ranks)
    if len(job.grid.axes) not in (1, 2):
        raise PlanescanError(
            f"basin_stability takes one or two axes of parameters; got {len(job.grid.axes)}. Fix "
            "any others with params=. For one cell, give one axis with a single value."
        )
    with started(job, execution) as run, run.opened(job, store) as (compiled, sink):
        if sink.attrs["unfinished"] or (sink.ledger()[:, 0] < NUMBERED).any():
            run.complete(compiled, sink)
            run.progress.doing("following the attractors")
            follow(compiled, sink, run)
            number_attractors(sink, compiled.calculation.rule.known_sizes[: len(system.state)])
            sink.update({"unfinished": 0, "effort": NUMBERED})
        result = sink.dataset()
    if crowded := histogram(result["unlisted_fraction"], lambda share: share > 0)[1]:
        warn(
            f"There are more than {counted(ranks, 'attractor')} in {counted(crowded, 'cell')}, and "
            "only those with the largest basins are listed. Raise max_attractors to see them all."
        )
    return result


@dataclass(frozen=True)
class _ShareJob(DrawnJob):
    ranks: int

    def prepare(self, backend: Backend) -> "_Sharing":
        return _Sharing(self, backend)


class _Sharing:
    def __init__(self, job: _ShareJob, backend: Backend) -> None:
        self._job, self.rule = job, job.traced()
        context = Context(self.rule, job.length, backend, sample(job.grid))
        self._ranking = Ranking(context, job.ranks, drawn=len(job.grid.axes) == 1)
        self._kit = Kit(self.rule, job.length, job.max_steps, backend, self._ranking.figures)
        self._starts = self.rule.clock.appended(job.starts)
        self.outputs = [
            Output("attractor", np.int32, "number of the attractor", {"rank": range(job.ranks)}),
            *self._ranking.outputs,
            Output("escaped_fraction", np.float64, "share of the starts that escaped"),
            Output("unresolved_fraction", np.float64, "share of the starts that stayed unresolved"),
            Output("unlisted_fraction", np.float64, "share of the attractors beyond the last rank"),
            *link_outputs(job.grid, job.ranks),
        ]

    def settings(self) -> dict[str, Any]:
        own = {"max_attractors": self._job.ranks, "unfinished": 1}
        return self._job.settings("basin_stability", self.rule) | own

    def compute(self, cells: Cells, cancel: Cancel) -> Results:
        grid, kit = self._job.grid, self._kit
        if isinstance(cells, Seeded):
            most = kit.most_cells(int(np.prod(cells.seeds.shape[1:3])))
            return cells.in_parts(
                most, lambda part: sown(part, grid, kit, self._ranking, self._starts, cancel)
            )
        return cells.in_parts(
            kit.most_cells(len(self._starts)), lambda part: self._first(part, cancel)
        )

    def _first(self, cells: Cells, cancel: Cancel) -> Results:
        """A start on an unstable cycle counts as unresolved, so that the shares add up."""
        with Census.opened(self._kit, cells.points(self._job.grid), self._starts, cancel) as census:
            census.take()
            results, totals = self._ranking.of(census, self._job.ranks), census.totals()
        count = len(self._starts)
        others = {
            "escaped": totals["escaped"],
            "unresolved": totals["unresolved"] + totals["unstable"],
        }
        listed = np.rint(count * results["fraction"].sum(axis=1))
        others["unlisted"] = count - listed - sum(others.values())
        results |= {f"{name}_fraction": starts / count for name, starts in others.items()}
        results["found_in_pass"] = np.where(results["regime"] >= 0, 1, -1).astype(np.int32)
        blank = (output for output in self.outputs if output.name not in results)
        return results | {
            o.name: np.full((cells.count, *o.shape), o.missing, o.dtype) for o in blank
        }
