"""Follow each cell of a batch from its start to its results, on the device.

A row goes start -> advance -> search -> verdict -> read out, and then takes the next cell. It
leaves `advance` for `search` whenever the watch sees a return, and comes back if that was no cycle.
The verdict may send it on a further round, and an audit back to its start, in float64.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from planescan_kernels import (
    BUDGET,
    Backend,
    Cancel,
    Kernel,
    Stage,
    Table,
    UnsupportedOperation,
    host_only,
)

from ..steppers import Rule
from .accuracy import StepError
from .advance import advance, begin
from .audit import audit, restart
from .circuit import circuit, enter_cycle
from .confirm import confirm, confirm_stretched
from .conserved import deciding_tangent
from .deferral import ANY_DEFERRED, DEFERRED, defer
from .faults import diagnose
from .lap import lap, lap_maxima
from .observer import BEGUN, Observers, OnCycle
from .points import ALL_POINTS, Source
from .probe import probe, probe_maxima
from .reading import Reading
from .readout import read_out_kernel
from .recurrence import recur
from .rerun import kept_columns, rejoin, rerun
from .rounds import prolong
from .row import TALLIES, precision_columns, round_columns, row_columns, tally_columns
from .schedule import schedule
from .search import SHORT_PROBE, no_search, search
from .stage import Pipeline, StageFunction
from .start import start
from .stretch import stretch, stretch_columns
from .tangent import Envelope, Smoothed, tangent_of
from .timetable import StepQueue, longest_visit
from .timing import Timing
from .verdict import verdict

# Steps in one visit, where rows differ in how many they need and should be regrouped often.
_SHORT_VISIT = {BUDGET: 256}
_SINGLE_TIMES = {"times": "single times"}


class Engine:
    """Compiles on creation, so that an unsupported operation shows before any work is done.

    Args:
        checkpoint: A step. The state is kept at `last_stop` before it.
        defers: Whether it may leave cells to a careful engine.
    """

    def __init__(
        self,
        rule: Rule,
        timing: Timing,
        backend: Backend,
        readings: Sequence[Reading],
        checkpoint: int | None = None,
        defers: bool = True,
    ) -> None:
        timing.require_room_for(rule)
        self._checkpoint, self._defers = checkpoint, defers
        self.rule, self.timing, self._backend, self._readings = rule, timing, backend, readings
        # Lengths and precisions are chosen by the verdict.
        self._judges = any([timing.max_steps, rule.single, *(r.needs_verdict for r in readings)])
        self._observers = self._chosen_observers()
        self._place = timing.maxima_of if rule.is_flow else None
        self._further = round_columns(rule) if timing.max_steps else {}
        self._further |= precision_columns(rule) if rule.single else {}
        if any(reading.output.name in TALLIES for reading in readings):
            self._further |= tally_columns(rule)

        timetable, self._shared, reruns = schedule(
            rule, timing, self._observers, checkpoint, judges=self._judges
        )
        stages = {
            **self._moving_stages(timetable.step_queues),
            **self._searching_stages(),
            **self._ending_stages(reruns=self._judges or reruns),
        }
        self._pipeline = Pipeline(backend, stages)
        history = np.where(rule.logged, 0, rule.known_sizes)
        self._buffers = timetable.buffers(list(stages), rule.dtype)
        self._buffers["history"] = history.astype(rule.dtype)
        if rule.single:
            self._buffers[_SINGLE_TIMES["times"]] = self._buffers["times"].astype(np.float32)

    def reserve(self, table: Table, cells: int) -> None:
        """Make room for the results."""
        for reading in self._readings:
            reading.output.reserve(table, cells)

    def run(
        self,
        table: Table,
        cells: int,
        cancel: Cancel,
        source: Source = ALL_POINTS,
        line: tuple[int, int] = (1, 1),
    ) -> None:
        """`line` is as for `Points`."""
        for name, values in self._buffers.items():
            table.write(name, values)
        shared = self._shared | source.shared | {"line_stride": line[0], "line_length": line[1]}
        if self._defers:
            table.reserve(DEFERRED, cells, np.int16)
            table.reserve(ANY_DEFERRED, 1, np.int32)
        self._pipeline.run(table, cells // line[1], cancel, source.buffers, **shared)
        if self._defers and table.read(ANY_DEFERRED)[0]:
            self._careful.run(table, cells, cancel, replace(source, only=(DEFERRED, 1)), line)

    @cached_property
    def _careful(self) -> "Engine":
        same = self.timing, self._backend, self._readings, self._checkpoint
        with host_only():
            try:
                return Engine(self.rule.with_care(), *same, defers=False)
            except UnsupportedOperation:  # too large, so those cells stay unresolved
                return Engine(self.rule, *same, defers=False)

    def _chosen_observers(self) -> Observers:
        """A tangent also spares most orbits the long probe at the end of the run."""
        rule, far = self.rule, self.rule.clock.repeats and self.timing.max_period > SHORT_PROBE
        own = [
            *[StepError()] * rule.integrates,
            *[tangent_of(rule)] * self._judges,
            *[deciding_tangent(rule)] * (self._judges or far or rule.is_flow),
            *[Envelope()] * self._judges,
        ]
        asked = (observer for reading in self._readings for observer in reading.observers)
        distinct = {observer.key: observer for observer in (*own, *asked)}
        if self.timing.max_steps and not rule.is_flow:
            distinct[Smoothed.key] = Smoothed()
        return {f"{k}.": observer for k, observer in enumerate(distinct.values())}

    def _on(self, *needs: OnCycle) -> Observers:
        return {prefix: o for prefix, o in self._observers.items() if o.on_cycle in needs}

    def _kernel(self, function: StageFunction, **options: Any) -> Kernel:
        rule = self.rule
        columns = row_columns(rule, options.get("observers", {})) | self._further
        if function in (rerun, rejoin):
            columns |= kept_columns(rule, self._observers)
        if function in (stretch, confirm_stretched):
            columns |= stretch_columns(rule)
        return function.kernel(self._backend, rule, columns, **options)

    def _moving_stages(self, queues: Sequence[StepQueue]) -> dict[str, Stage]:
        rule, kernel, everyone = self.rule, self._kernel, self._observers

        @cache
        def stepping(name: str, single: bool) -> Kernel:
            if name == "finer":
                return kernel(advance, observers={}, place=None, finer=True)
            watching: Observers
            if name == "settle":
                watching = {p: o for p, o in everyone.items() if isinstance(o, StepError)}
            else:
                watching = self._on(*set(OnCycle) - {OnCycle.ONLY_LAP})
            return kernel(replace(advance, single=single), observers=watching, place=self._place)

        generic = not (rule.integrates or rule.single)
        starting = kernel(replace(start, generic=generic), observers=everyone)
        stages = {
            "start": Stage(starting, {"continues": 0}),
            "follow": Stage(starting, {"continues": 1}),
        }
        for queue in queues:
            if queue.stage == "measure" and "begin" not in stages and (fresh := self._on(*BEGUN)):
                stages["begin"] = Stage(kernel(begin, observers=fresh))
            own = {"stride": queue.stride, "shorter_level": queue.shorter_level}
            own[BUDGET] = longest_visit(self.timing)
            buffers = _SINGLE_TIMES if queue.single else {}
            stages[str(queue)] = Stage(stepping(queue.stage, queue.single), own, buffers)
        return stages

    def _searching_stages(self) -> dict[str, Stage]:
        rule, kernel, place = self.rule, self._kernel, self._place
        guides = deciding_tangent(rule).key, Envelope.key
        guiding = {prefix: o for prefix, o in self._observers.items() if o.key in guides}
        if not rule.clock.repeats:
            return {"search": Stage(kernel(no_search, observers=guiding))}
        stages = {
            "search": Stage(kernel(search, observers=guiding)),
            "probe": Stage(kernel(probe), _SHORT_VISIT),
        }
        if rule.single and place is None:
            stages["probe single"] = Stage(kernel(replace(probe, single=True)), _SHORT_VISIT)
        stages["lap"] = Stage(kernel(lap), {BUDGET: 64})
        if place is not None:
            stages["probe maxima"] = Stage(kernel(probe_maxima, place=place), _SHORT_VISIT)
            stages["lap maxima"] = Stage(kernel(lap_maxima, place=place), _SHORT_VISIT)
        if not rule.has_jacobian:
            stages["stretch"] = Stage(kernel(stretch), _SHORT_VISIT)
            return stages | {"confirm": Stage(kernel(confirm_stretched))}
        deflates = rule.dimension > 1 and (rule.conserves or rule.careful)
        return stages | {"confirm": Stage(kernel(confirm, deflates=deflates))}

    def _ending_stages(self, *, reruns: bool) -> dict[str, Stage]:
        rule, kernel, everyone, stages = self.rule, self._kernel, self._observers, {}
        if self._defers:
            stages["defer"] = Stage(kernel(defer))
        if rule.can_fail:
            stages["diagnose"] = Stage(kernel(diagnose))
        if self._judges:
            stages["recur"] = Stage(kernel(recur), {BUDGET: 64})
        if rule.single:
            stages["recur single"] = Stage(kernel(replace(recur, single=True)), {BUDGET: 64})
        stages["verdict"] = Stage(kernel(verdict, observers=everyone, judges=self._judges))
        if self.timing.max_steps:
            stages["prolong"] = Stage(kernel(prolong, observers=everyone))
        if reruns:
            stages["rerun"] = Stage(kernel(rerun, observers=everyone))
            stages["rejoin"] = Stage(kernel(rejoin, observers=everyone))
        if lapping := self._on(OnCycle.ONE_LAP, OnCycle.ONLY_LAP):
            stages["enter cycle"] = Stage(kernel(enter_cycle, observers=lapping))
            stages["circuit"] = Stage(kernel(circuit, observers=lapping), _SHORT_VISIT)
        if rule.single:
            stages["audit"] = Stage(kernel(audit, observers=everyone))
            stages["restart"] = Stage(kernel(restart, observers=everyone))
        columns = row_columns(rule, everyone) | self._further
        reading_out = read_out_kernel(self._backend, rule, columns, everyone, self._readings)
        return stages | {"read out": Stage(reading_out)}
