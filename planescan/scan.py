"""Follow one orbit for each cell of a grid, and measure it."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from threading import Event
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike, NDArray

from planescan_kernels import Backend, Cancel

from .caveats import with_caveats
from .defaults import Default
from .errors import PlanescanError, unknown_name
from .execution import Execution, Job, run_job
from .grids import Cells, Grid, sample, traced_rule
from .measures import LONGEST_PERIOD, Period, options_for
from .method import Criteria, Regime, cases_that_hold
from .names import spelled
from .orbits import ChosenLength, Context, Measurement, Option, RunLength
from .stores import BY_CAUSE, Results, StoreLike, describe
from .systems import Flow, System
from .tracing import AUTO

_TRANSIENT = Default(10_000)


def scan(
    system: System,
    axes: Mapping[str, ArrayLike] | None = None,
    *,
    initial: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    measure: str | Option | Sequence[str | Option] = ("mle", "period", "regime"),
    transient: int = _TRANSIENT,
    steps: int | Literal["auto"] = 10_000,
    max_steps: int | None = None,
    follow: str | None = None,
    stop_early: bool = True,
    dtype: DTypeLike = "float64",
    seed: int = 0,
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
    """Follow one orbit for each cell of a grid, and measure it.

    The orbit first takes `transient` steps, which are discarded, and then `steps` steps, which are
    measured. With no axes, the scan follows a single orbit.

    Args:
        system: The `ps.Map` or `ps.Flow` to iterate.
        axes: A mapping from the name of each axis to its values, which may have any spacing. The
            name is that of a parameter, of an entry of a parameter such as `"A[0,1]"`, or of a
            state variable whose start is to vary.
        initial: The start of each orbit, given in order or by name. It may also be a function of
            parameters, such as `lambda K: (K / 2, 1.0)`. The default is the start of the system.
        params: Fixed values for parameters or their entries. They replace the defaults of the
            system.
        measure: What to measure. Give one item or a list, in which each item is a name such as
            `"mle"` or an object such as `ps.Period(max_period=512)`.
        transient: The number of steps to discard. If you leave it out with `steps="auto"`, each
            cell discards as many steps as it needs.
        steps: The number of steps to measure. With `"auto"`, each cell runs until its regime is
            settled and its exponent is known to 5% or to 0.002 per step. The variable `steps_taken`
            then gives the steps of each cell.
        max_steps: With `steps="auto"`, the most steps that a cell may take, including its
            transient. The default is 140,000 for a map and 4.5 million for a flow, or 1.1 million
            if its steps adapt, plus any `transient` that you give.
        follow: The name of an axis along which each cell starts from the last state of the cell
            before it. To go backwards, give the values of that axis in descending order.
        stop_early: Whether an orbit stops as soon as it is on a confirmed attracting cycle.
        dtype: The precision: `"float64"`, `"float32"` or `"mixed"`. Mixed precision takes most
            steps in float32, and decides every cycle and every doubtful cell in float64.
        seed: The seed of the noise, for a map that has a `key`. All cells see the same noise.
        store: A path, a URL or a Zarr store in which to keep the results. If the store is
            unfinished or damaged, the same call computes only what is lacking.
        overwrite: Whether to replace a planescan store that is already there. Other files are never
            replaced.
        backend: What computes the cells: `"auto"`, `"cpu"`, `"cuda"` or `"xla"`.
        devices: The numbers of the GPUs to use. By default all GPUs are used.
        threads: The number of batches of cells that run at once. The default fills the machine.
        tile: The most cells in a tile. A tile is the part of the grid that is stored and resumed as
            a whole.
        client: A Dask client, whose workers then compute the tiles.
        progress: Whether to show the progress, and afterwards the number of unresolved cells.
        cancel: A `threading.Event` that another thread may set. The scan then stops as it does at
            Ctrl-C, but raises `concurrent.futures.CancelledError`.

    Returns:
        An `xarray.Dataset` with one variable for each measure. The first dimensions of each
        variable are the axes. If the result is stored, its values are read only when you use them.
    """
    execution = Execution.of_call(locals())
    grid = Grid(system, axes, initial, params, dtype, seed)
    length = checked_length(system, transient, steps, max_steps)
    job = orbit_job(grid, measure, length, follow=follow, stop_early=stop_early)
    return with_caveats(run_job(job, store, execution), grid.size, progress)


def orbit_job(
    grid: Grid,
    measure: str | Option | Sequence[str | Option],
    length: RunLength,
    *,
    follow: str | None = None,
    stop_early: bool = True,
) -> "OrbitJob":
    """Check these arguments of `scan`."""
    options = options_for(measure)
    period = next((option for option in options if isinstance(option, Period)), Period())
    period = (period._for_auto() if length.is_chosen else period)._for(grid.system)
    options = tuple(period if isinstance(option, Period) else option for option in options)
    followable = [name for name in grid.axes if name not in grid.system.state]
    follow = spelled(follow, followable)
    if follow is not None and follow not in followable:
        raise unknown_name(follow, "a parameter axis to follow", followable)
    length = replace(
        length,
        max_period=int(period.max_period),
        stop_early=bool(stop_early),
        maxima_of=period._place(grid.system),
    )
    whole_axis = None if follow is None else list(grid.axes).index(follow)
    return OrbitJob(grid, options, length, whole_axis=whole_axis)


def checked_length(system: System, transient: Any, steps: Any, max_steps: Any) -> RunLength:
    if isinstance(steps, str):
        if steps != AUTO:
            raise PlanescanError(f'steps must be a whole number or "auto"; got {steps!r}.')
        given = None if isinstance(transient, Default) else transient
        adapts = isinstance(system, Flow) and system._adapts
        cases = cases_that_hold(flow=isinstance(system, Flow), adaptive=adapts)
        return ChosenLength.up_to(given, max_steps, Criteria.for_cases(*cases))
    if max_steps is not None:
        raise PlanescanError('max_steps goes with steps="auto". Pass that, or leave max_steps out.')
    return RunLength.checked(transient, steps)


@dataclass(frozen=True)
class OrbitJob(Job):
    options: tuple[Option, ...]
    length: RunLength

    @property
    def steps_per_cell(self) -> int:
        length = self.longer
        rounds = 32 if isinstance(self.grid.system, Flow) else 8  # as many first ones
        typical = min(length.transient + rounds * length.steps, length.most_steps)
        # Cells that are run again have used up their steps before. Each also searches for cycles.
        return (length.most_steps if self.effort > 1 else typical) + 1024

    @property
    def longer(self) -> RunLength:
        return self.length.longer(self.effort, LONGEST_PERIOD) if self.effort > 1 else self.length

    def abridged(self, steps: int) -> "OrbitJob":
        length = RunLength(0, steps, 1, stop_early=False, maxima_of=self.length.maxima_of)
        return replace(self, length=length, effort=1)

    def shortened(self, factor: int) -> "OrbitJob":
        return replace(self, length=self.longer.shorter(factor), effort=1)

    def prepare(self, backend: Backend) -> "OrbitCalculation":
        return OrbitCalculation(self, backend)

    def unresolved(self, results: Results) -> NDArray[np.bool_] | None:
        return np.asarray(results["regime"] == Regime.UNRESOLVED) if "regime" in results else None


class OrbitCalculation:
    def __init__(self, job: OrbitJob, backend: Backend) -> None:
        self._job, self.rule = job, traced_rule(job.grid)
        context = Context(self.rule, job.longer, backend, sample(job.grid))
        self._measurement = Measurement(
            [option._reading(context) for option in job.options], context
        )
        self.outputs = [reading.output for reading in self._measurement.readings]

    def settings(self) -> dict[str, Any]:
        job, readings = self._job, self._measurement.asked
        codes = {f"the measure {r.output.name}": r.code for r in readings if r.code}
        return describe(job.grid, {"the system": self.rule.code, **codes}) | {
            "measures": json.dumps({r.output.name: dict(r.settings) for r in readings}),
            **job.length.settings,
            "stop_early": int(job.length.stop_early),
            "follow": "" if job.whole_axis is None else list(job.grid.axes)[job.whole_axis],
            **({BY_CAUSE: "{}"} if self._measurement.judges else {}),
        }

    def compute(self, cells: Cells, cancel: Cancel) -> Results:
        return self._measurement.compute(cells.points(self._job.grid), cancel)
