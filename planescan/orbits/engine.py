"""Follow each cell of a batch from its start to its results, on the device.

A row goes start -> advance -> search -> verdict -> read out, and then takes the next cell. It
leaves `advance` for `search` whenever the watch sees a return, and comes back if that was no cycle.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from planescan_kernels import BUDGET, Backend, Cancel, Stage, Table, UnsupportedOperation, host_only

from ..systems import Rule
from .accuracy import StepError
from .advance import advance, begin
from .audit import audit, restart
from .circuit import circuit, enter_cycle
from .confirm import confirm
from .conserved import deciding_tangent
from .deferral import ANY_DEFERRED, DEFERRED, defer
from .lap import lap, lap_maxima
from .observer import Observers, OnCycle
from .points import ALL_POINTS, Source
from .probe import probe, probe_maxima
from .reading import Reading
from .readout import read_out_kernel
from .recurrence import recur
from .rerun import fine_stride, finer_rule, kept_columns, rejoin, rerun, reruns, shortest_for_laps
from .rounds import SPACING, SPACING_ON_CHAOS, later_rounds, prolong
from .row import Rerun, precision_columns, round_columns, row_columns
from .search import SHORT_PROBE, search
from .section import LONGEST_CYCLE
from .stage import Pipeline, StageFunction
from .start import start
from .tangent import Envelope, Smoothed, tangent_of
from .timetable import Run, StepQueue, Timetable, ended, legs, spacing_of
from .timing import Timing
from .verdict import verdict

# Steps in one visit, where rows differ in how many they need and should be regrouped often.
_SHORT_VISIT = {BUDGET: 256}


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
        self._checkpoint, self._defers = checkpoint, defers
        self.rule, self.timing, self._backend, self._readings = rule, timing, backend, readings
        self._judges = bool(timing.max_steps or rule.single) or any(
            r.needs_verdict for r in readings
        )
        self._observers = self._chosen_observers()
        self._fresh = self._on(OnCycle.ONE_LAP, OnCycle.MANY_LAPS, OnCycle.WHOLE_RUN)
        self._place = None if rule.dt is None else timing.maxima_of

        spacing = SPACING if timing.max_steps else spacing_of(timing, rule)
        longest = min([256, *(observer.longest_block for observer in self._observers.values())])
        longest = min(longest // 2, 16) if rule.dtype == np.float32 else longest
        stride = min(spacing, longest)
        needs = {
            Rerun.SECOND_LOOK: self._judges
            and not timing.max_steps
            and stride > fine_stride(stride),
            Rerun.FINER_STEP: rule.dt is not None,
            Rerun.MANY_LAPS: bool(self._on(OnCycle.MANY_LAPS)),
        }
        wanted = {reason for reason, needed in needs.items() if needed}
        first = legs(timing, spacing, stride, watch=True, checkpoint=checkpoint or -1)
        runs: dict[str, list[Run]] = {
            "run": [[*first, ended(timing)]],
            "rounds": list(later_rounds(timing, SPACING, longest)),
            "chaotic rounds": list(later_rounds(timing, SPACING_ON_CHAOS, longest)),
            **reruns(rule, timing, stride, wanted),
        }
        if not self._fresh:
            runs = {
                name: [[leg for leg in run if leg.stage != "begin"] for run in some]
                for name, some in runs.items()
            }
        # Sums that run on for the whole of a run would outgrow float32.
        single = ["settle", *["measure"] * (not self._on(OnCycle.WHOLE_RUN))]
        timetable = Timetable(runs, single if rule.single else ())

        stages = self._stages(timetable.step_queues, reruns=self._judges or bool(wanted))
        self._pipeline = Pipeline(backend, stages)
        history = np.where(rule.logged, 0, 0 if rule.history is None else rule.history)
        self._buffers = timetable.buffers(list(stages), rule.dtype)
        self._buffers["history"] = history.astype(rule.dtype)
        if rule.single:
            self._buffers["single times"] = self._buffers["times"].astype(np.float32)
        self._shared: dict[str, float] = {
            **timetable.shared,
            "spacing": SPACING_ON_CHAOS if timing.max_steps else spacing,
            "total": timing.total,
            "max_steps": timing.max_steps or 0,
            "shortest_round": max((o.shortest_round for o in self._observers.values()), default=0),
            "steps": timing.steps,
            "max_period": timing.max_period,
            "longest_cycle": min(max(timing.total // 2, timing.steps), LONGEST_CYCLE),
            "searches_early": timing.stop_early,
            "stops_early": checkpoint is None and not self._on(OnCycle.WHOLE_RUN),
            "looks_again": needs[Rerun.SECOND_LOOK],
            "shortest_for_laps": shortest_for_laps(rule, timing),
        }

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
        rule, far = self.rule, self.timing.max_period > SHORT_PROBE
        own = [
            *[StepError()] * rule.integrates,
            *[tangent_of(rule)] * self._judges,
            *[deciding_tangent(rule)] * (self._judges or far or rule.dt is not None),
            *[Envelope()] * self._judges,
        ]
        asked = (observer for reading in self._readings for observer in reading.observers)
        distinct = {observer.key: observer for observer in (*own, *asked)}
        if self.timing.max_steps and rule.dt is None:
            distinct[Smoothed.key] = Smoothed()
        return {f"{k}.": observer for k, observer in enumerate(distinct.values())}

    def _on(self, *needs: OnCycle) -> Observers:
        return {prefix: o for prefix, o in self._observers.items() if o.on_cycle in needs}

    def _stages(self, queues: Sequence[StepQueue], *, reruns: bool) -> dict[str, Stage]:
        rule, backend, everyone, place = self.rule, self._backend, self._observers, self._place
        further = round_columns(rule) if self.timing.max_steps else {}
        further |= precision_columns(rule) if rule.single else {}

        def kernel(function: StageFunction, rule: Rule = rule, **options: Any) -> Any:
            columns = row_columns(rule, options.get("observers", {})) | further
            if function in (rerun, rejoin):
                columns |= kept_columns(rule, everyone)
            return function.kernel(backend, rule, columns, **options)

        @cache
        def stepping(name: str, single: bool) -> Any:
            if name == "finer":
                return kernel(advance, finer_rule(rule), observers={}, place=None)
            watching: Observers
            if name == "settle":
                watching = {p: o for p, o in everyone.items() if isinstance(o, StepError)}
            else:
                watching = self._on(*set(OnCycle) - {OnCycle.ONLY_LAP})
            return kernel(replace(advance, single=single), observers=watching, place=place)

        generic = not (rule.integrates or rule.single)
        starting = kernel(replace(start, generic=generic), observers=everyone)
        stages = {
            "start": Stage(starting, {"continues": 0}),
            "follow": Stage(starting, {"continues": 1}),
        }
        for queue in queues:
            if self._fresh and queue.stage == "measure":
                stages.setdefault("begin", Stage(kernel(begin, observers=self._fresh)))
            own = {"stride": queue.stride, "shorter_level": queue.shorter_level}
            stages[str(queue)] = Stage(
                stepping(queue.stage, queue.single),
                own,
                {"times": "single times"} if queue.single else {},
            )

        guides = deciding_tangent(rule).key, Envelope.key
        guiding = {prefix: o for prefix, o in everyone.items() if o.key in guides}
        stages["search"] = Stage(kernel(search, observers=guiding))
        stages["probe"] = Stage(kernel(probe), _SHORT_VISIT)
        if rule.single and place is None:
            stages["probe single"] = Stage(kernel(replace(probe, single=True)), _SHORT_VISIT)
        stages["lap"] = Stage(kernel(lap), {BUDGET: 64})
        if place is not None:
            stages["probe maxima"] = Stage(kernel(probe_maxima, place=place), _SHORT_VISIT)
            stages["lap maxima"] = Stage(kernel(lap_maxima, place=place), _SHORT_VISIT)
        deflates = rule.size > 1 and (rule.conserves or rule.careful)
        stages["confirm"] = Stage(kernel(confirm, deflates=deflates))
        if self._defers:
            stages["defer"] = Stage(kernel(defer))
        if self._judges:
            stages["recur"] = Stage(kernel(recur), _SHORT_VISIT)
        if rule.single:
            stages["recur single"] = Stage(kernel(replace(recur, single=True)), _SHORT_VISIT)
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
        columns = row_columns(rule, everyone) | further
        stages["read out"] = Stage(
            read_out_kernel(backend, rule, columns, everyone, self._readings)
        )
        return stages
