"""The stability of one fixed point or cycle over a grid."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from threading import Event
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from planescan_kernels import Backend, Cancel

from ..execution import Execution, Job, choose_step_size, run_job
from ..grids import Cells
from ..numerics import Array
from ..orbits import Output, flags
from ..stores import Results, StoreLike, describe
from ..systems import System
from .equations import Equations
from .homotopy import carry
from .ranges import Domain, guess_grid

# Relative to a variable's size at the anchor, these are 0 but for rounding.
_ABSENT, _ABSENT_AT_A_BRANCH_POINT = 1e-13, 1e-7


class Stability(IntEnum):
    """An unstable point is named after its least stable multiplier."""

    NOT_FOUND = 0
    STABLE = 1
    NEUTRAL = 2
    UNSTABLE_REAL = 3
    UNSTABLE_FLIP = 4
    UNSTABLE_COMPLEX = 5


def stability_scan(
    system: System,
    axes: Mapping[str, ArrayLike] | None = None,
    *,
    guess: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    period: int = 1,
    at: Mapping[str, float] | None = None,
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
    """Find the stability of one fixed point or cycle in every cell of a grid of parameters.

    The point is followed to each cell along a straight line. The line begins at `at`, or else where
    the guess fits best. A cell that lies beyond a fold or a pole on its line is `not_found`.

    `guess`, `period` and `at` have the same meaning as in `ps.bifurcations`. The other arguments
    are those of `ps.scan`.

    Returns:
        A dataset with the variables `stability`, `positive`, `unstable_directions` and
        `fixed_point`. It also has `spectral_radius` for a map, or `spectral_abscissa` for a flow.
    """
    execution = Execution.of_call(locals())
    grid = guess_grid(system, axes, guess, params)
    choose_step_size(grid, store, execution)
    domain = Domain.of_grid(grid, at, period, guess is None)
    job = StabilityJob(grid, domain.equations.period, domain.anchor, domain.scale)
    return run_job(job, store, execution)


@dataclass(frozen=True)
class StabilityJob(Job):
    period: int
    anchor: Array
    scale: Array

    @property
    def steps_per_cell(self) -> int:
        return 2048 * self.period  # what a cell costs in steps of an orbit, roughly

    def prepare(self, backend: Backend) -> "StabilityCalculation":
        return StabilityCalculation(self, backend)


class StabilityCalculation:
    def __init__(self, job: StabilityJob, backend: Backend) -> None:
        equations = Equations(job.grid, list(job.grid.axes), job.period)
        self._job, self._equations, self.outputs = job, equations, _outputs(equations)
        self.rule, anchor = equations.rule, equations.columns(job.anchor[None])
        self._same_in_all = {
            "state": anchor["state"][0],
            "origin": anchor["parameters"][0],
            "scale": job.scale,
        }
        size = equations.size
        wanted = {"point": (size,), "jacobian": (size, size), "lowest": (size,)}
        given = {name: row.shape for name, row in self._same_in_all.items()}
        function = partial(carry, equations)
        self._carry = equations.kernel(("carry", job.period), function, given, wanted)
        self._carry.compile(backend)

    def settings(self) -> dict[str, Any]:
        job, equations = self._job, self._equations
        values = (float(f"{value:.12g}") for value in job.anchor[equations.size :])
        return describe(job.grid, {"the system": equations.rule.code}) | {
            "followed_period": job.period,
            "followed_from": json.dumps(dict(zip(equations.free, values, strict=True))),
        }

    def compute(self, cells: Cells, cancel: Cancel) -> Results:
        grid = self._job.grid
        given = {name: np.tile(row, (cells.count, 1)) for name, row in self._same_in_all.items()}
        given["parameters"] = grid.given(cells.numbers(grid))[1]
        states, jacobians, lowest = self._carry(given, cancel)
        spectra = self._equations.spectrum_of(jacobians, given | {"state": states})
        absent = np.where(spectra.is_singular, _ABSENT_AT_A_BRANCH_POINT, _ABSENT)
        floor = np.outer(absent, self._job.scale)
        signs, leading = spectra.signs(), spectra.values[:, 0]
        verdicts = {
            Stability.NOT_FOUND: np.isnan(leading),
            Stability.STABLE: (signs < 0).all(axis=1),
            Stability.NEUTRAL: (signs <= 0).all(axis=1),
            Stability.UNSTABLE_COMPLEX: spectra.is_complex[:, 0],
            Stability.UNSTABLE_FLIP: leading.real < 0,
        }
        values = (
            np.select(list(verdicts.values()), list(verdicts), Stability.UNSTABLE_REAL),
            leading.real if spectra.is_flow else np.abs(leading),
            (signs > 0).sum(axis=1),
            (lowest > floor).all(axis=1),
            np.where(np.abs(states) <= floor, 0, states),
        )
        return {o.name: v.astype(o.dtype) for o, v in zip(self.outputs, values, strict=True)}


def _outputs(equations: Equations) -> list[Output]:
    codes = flags({code: code.name.lower() for code in Stability})
    return [
        Output("stability", np.int8, "stability of the followed point", attrs=codes),
        Output("spectral_abscissa", np.float64, "largest real part of an eigenvalue")
        if equations.is_flow
        else Output("spectral_radius", np.float64, "spectral radius"),
        Output("unstable_directions", np.int16, "number of unstable directions"),
        Output("positive", np.int8, "all variables above 0", attrs=flags({0: "no", 1: "yes"})),
        Output("fixed_point", np.float64, "followed point", {"variable": equations.system.state}),
    ]
