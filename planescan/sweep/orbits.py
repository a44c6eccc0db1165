"""The job of a scan: follow one orbit for each cell, and measure it."""

import json
from dataclasses import dataclass, replace
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Backend

from ..errors import PlanescanError
from ..measures import Option, Plan, Regime, Timing
from ..measures.option import Context
from ..measures.orbit.tangent import generic_vector
from ..systems import Rule
from ..systems.evaluate import evaluate
from .grid import Array, Grid
from .identity import describe, sample
from .job import Results


@dataclass(frozen=True)
class OrbitJob:
    grid: Grid
    options: tuple[Option, ...]
    timing: Timing
    follow: str | None = None
    effort: int = 1

    @property
    def steps_per_cell(self) -> int:
        return self.effort * self.timing.total + 1024  # the search for cycles, roughly

    @property
    def whole_axis(self) -> int | None:
        return None if self.follow is None else list(self.grid.axes).index(self.follow)

    def prepare(self, backend: Backend) -> "OrbitCalculation":
        return OrbitCalculation(self, backend)

    def unresolved(self, results: Results) -> NDArray[np.bool_] | None:
        return np.asarray(results["regime"] == Regime.UNRESOLVED) if "regime" in results else None


class OrbitCalculation:
    def __init__(self, job: OrbitJob, backend: Backend) -> None:
        self._job, self._rule = job, traced_rule(job.grid)
        timing = replace(
            job.timing,
            transient=job.effort * job.timing.transient,
            steps=job.effort * job.timing.steps,
        )
        self._plan = Plan(job.options, Context(self._rule, timing, backend, sample(job.grid)))
        self.outputs = [reading.output for reading in self._plan.readings]

    def settings(self) -> dict[str, Any]:
        job, readings = self._job, self._plan.asked
        codes = {f"the measure {r.output.name}": r.code for r in readings if r.code}
        return describe(job.grid, {"the system": self._rule.code, **codes}) | {
            "measures": json.dumps({r.output.name: dict(r.settings) for r in readings}),
            **timing_settings(job.timing),
            "stop_early": int(job.timing.stop_early),
            "follow": job.follow or "",
        }

    def compute(self, cells: NDArray[np.intp], cancel: Event) -> Results:
        if cells.ndim == 2:
            return self._follow(cells, cancel)
        return self._plan.read(self._plan.tracker.run(*self._job.grid.points(cells), cancel))

    def _follow(self, lines: NDArray[np.intp], cancel: Event) -> Results:
        """Each cell starts where its neighbour ended, or afresh if that one escaped."""
        parts, outcome = [], None
        for cells in lines.T:
            starts, parameters = self._job.grid.points(cells)
            carried_on = np.zeros(len(cells), bool) if outcome is None else ~outcome.escaped
            if outcome is not None:
                starts[carried_on] = self._nudge(outcome.state[carried_on], starts[carried_on])
            outcome = self._plan.tracker.run(starts, parameters, cancel, inner=carried_on)
            parts.append(self._plan.read(outcome))
        return {name: np.stack([part[name] for part in parts], axis=1) for name in parts[0]}

    def _nudge(self, states: Array, starts: Array) -> Array:
        """Without this an orbit would stay on a fixed point, or extinct, once that repels."""
        size = 1e-6 if states.dtype == np.float64 else 1e-4
        nudged = states * (1 + size * generic_vector(states.shape[1]))
        logs = np.maximum(nudged, np.floor(np.log(np.where(self._rule.logged, size * starts, 1))))
        return np.where(self._rule.logged, logs, nudged + size * (starts - states))


def timing_settings(timing: Timing) -> dict[str, int]:
    return {"transient": timing.transient, "steps": timing.steps, "max_period": timing.max_period}


def traced_rule(grid: Grid) -> Rule:
    system = grid.system
    rule = Rule.of(system, grid.parameters)
    for name in system.logarithmic:
        place, (states, parameters) = system.state.index(name), sample(grid)
        states[:, place] = 0
        if (np.abs(evaluate(rule.code, np.abs(states), parameters)[:, place]) > 0).any():
            raise PlanescanError(
                f"{name} does not stay at 0 in {system.name}, so it cannot be put in log "
                "coordinates. Name only the variables that do: in_log_coordinates(...)."
            )
    return rule
