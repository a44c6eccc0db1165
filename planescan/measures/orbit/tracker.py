"""Drive a batch of orbits through their run, launch by launch.

Between launches the host drops the orbits that have escaped or reached a cycle, so that every
vector lane and GPU thread does useful work.
"""

from collections.abc import Hashable, Iterable
from contextlib import closing
from dataclasses import replace
from threading import Event

import numpy as np

from planescan_kernels import Backend

from ...systems import Rule
from .batch import Batch, Rows
from .cycles import Sighting, tolerances
from .kernels import kernel
from .observer import Observer, OnCycle
from .outcome import Array, Outcome
from .stages import RECORDED_PER_LAUNCH, Observers
from .tangent import Envelope, Tangent
from .timetable import LONGEST_LAUNCH, Leg, Timing, block_length, timetable
from .verdict import judge

_MANY_LAPS = 32


class Tracker:
    """Compiles on creation, so that an unsupported operation shows before any work is done.

    Args:
        verdict: Whether to follow a tangent vector, and give `mle` and `regime`.
        last_states: How many of the orbit's last states to keep.
    """

    def __init__(
        self,
        rule: Rule,
        timing: Timing,
        backend: Backend,
        observers: Iterable[Observer] = (),
        *,
        verdict: bool = False,
        last_states: int = 0,
    ) -> None:
        self.rule, self.timing, self.backend = rule, timing, backend
        self._verdict, self._last_states = verdict, last_states
        distinct: dict[Hashable, Observer] = {
            observer.key: observer for observer in [*[Tangent(), Envelope()] * verdict, *observers]
        }
        self._observers = {f"{k}.": observer for k, observer in enumerate(distinct.values())}
        self._stops_early = timing.stop_early and not (last_states or self._on(OnCycle.WHOLE_RUN))
        longest = min([128, *(observer.longest_block for observer in distinct.values())])
        if rule.dtype == np.float32:  # its exponent has an eighth of the range
            longest = min(16, longest // 2)
        self._stride = block_length(timing.steps, longest)

        stages: dict[str, tuple[str, Observers | None]] = {
            "settle": ("advance", {}),
            "measure": ("advance", self._observers),
            "probe": ("probe", None),
            "confirm": ("confirm", None),
        }
        if len(self._on(OnCycle.NOTHING)) < len(self._observers):
            stages |= {name: (name, self._observers) for name in ("begin", "finish")}
        if self._on(OnCycle.ONE_LAP):
            stages["lap"] = ("lap", self._on(OnCycle.ONE_LAP))
        if last_states:
            stages["record"] = ("record", None)
        if rule.system.periodic or rule.system.logarithmic:
            stages["enter"] = ("enter", None)
        self.stages = stages
        self._kernels = {
            label: kernel(backend, name, rule, watching)
            for label, (name, watching) in stages.items()
        }

    def run(
        self, starts: Array, parameters: Array, cancel: Event, *, inner: Array | bool = False
    ) -> Outcome:
        """Raises `Cancelled` soon after `cancel` is set. `inner` marks starts in inner form."""
        with closing(self._batch(starts, parameters, cancel)) as batch:
            batch.run("enter", np.flatnonzero(~np.broadcast_to(inner, len(starts))))
            outcome, checkpoint = self._follow(batch, starts, parameters)
        outcome.inner = inner
        self._revisit_cycles(outcome)
        if self._last_states:
            outcome.last_states = self._replay(*checkpoint, parameters, cancel)
        if self._verdict:
            judge(outcome, self.timing)
        return outcome

    def _on(self, need: OnCycle) -> Observers:
        return {prefix: o for prefix, o in self._observers.items() if o.on_cycle is need}

    def _batch(self, states: Array, parameters: Array, cancel: Event, **extra: Array) -> Batch:
        columns = {"state": states, "parameters": parameters, **extra}
        return Batch(self.backend, self._kernels, self.rule, self._observers, columns, cancel)

    def _follow(
        self, batch: Batch, starts: Array, parameters: Array
    ) -> tuple[Outcome, tuple[Array, int]]:
        timing, rows = self.timing, batch.all_rows
        period = np.zeros(len(rows), np.int32)
        lags, sightings = [np.zeros_like(period)], [np.zeros_like(period)]
        lows, highs = [], []
        first_kept = timing.total + 1 - self._last_states
        checkpoint = (starts, 0)
        legs = timetable(timing, self._stride)
        late = [leg.stop for leg in legs if leg.probe][-2:]
        for leg in legs:
            if self._last_states and leg.start <= first_kept <= leg.stop:
                checkpoint = (batch.read("state"), first_kept - leg.start)
            rows = self._travel(batch, rows, leg, timing)
            if leg.closes_quarter and self._verdict:
                lows.append(batch.read("1.low"))
                highs.append(batch.read("1.high"))
            if leg.probe:
                tolerance = tolerances(self.rule.dtype)[leg.stop in late]
                lag, sighting = self._look_for_cycles(batch, rows[period[rows] == 0], tolerance)
                lags, sightings = [lags[-1], lag], [sightings[-1], sighting]
                period = np.where(sighting == Sighting.ATTRACTING, lag, period)
                if self._stops_early:
                    rows = rows[period[rows] == 0]
        batch.run("finish", rows)
        found = map(batch.read, ("cycle_exponent", "state", "closure", "peak"))
        outcome = Outcome(starts, parameters, batch.cancel, batch.escaped, period, *found)
        outcome.period[batch.escaped] = 0
        outcome.lags, outcome.sightings, outcome.lows, outcome.highs = lags, sightings, lows, highs
        outcome.exact = batch.read("exact") & (sightings[-1] != Sighting.NONE)
        outcome.carried = batch.carried(self._observers)
        return outcome, checkpoint

    def _travel(self, batch: Batch, rows: Rows, leg: Leg, timing: Timing) -> Rows:
        if leg.start == timing.transient:
            batch.run("begin", rows)
        stage = "measure" if leg.start >= timing.transient - timing.warm_up else "settle"
        return batch.advance(stage, rows, leg, timing)

    def _look_for_cycles(self, batch: Batch, rows: Rows, tolerance: float) -> tuple[Array, Array]:
        lag, sighting = np.zeros((2, len(batch.all_rows)), np.int32)
        batch.run("probe", rows, max_period=self.timing.max_period, tolerance=tolerance)
        lag[rows] = batch.read("lag")[rows]
        # Sorted, so that the lanes of a vector have laps of about the same length.
        rows = np.flatnonzero(lag)
        rows = rows[np.argsort(lag[rows], kind="stable")]
        batch.run("confirm", rows, tolerance=tolerance)
        sighting[rows] = batch.read("sighting")[rows]
        return lag, sighting

    def _revisit_cycles(self, outcome: Outcome) -> None:
        """Measure each confirmed cycle afresh, so that the way there does not count."""
        cells = np.flatnonzero(outcome.period)
        cells = cells[np.argsort(outcome.period[cells], kind="stable")]
        for need in (OnCycle.ONE_LAP, OnCycle.MANY_LAPS):
            if not (len(cells) and self._on(need)):
                continue
            points = outcome.state[cells], outcome.parameters[cells], outcome.cancel
            with closing(self._batch(*points, lag=outcome.period[cells])) as batch:
                if need is OnCycle.ONE_LAP:
                    batch.run("lap", batch.all_rows)
                else:
                    self._circle(batch, outcome.period[cells])
                for key, carry in batch.carried(self._on(need)).items():
                    for name, values in carry.items():
                        outcome.carried[key][name][cells] = values

    def _circle(self, batch: Batch, periods: Array) -> None:
        """A run long enough for a window to average over the laps: longer for longer cycles."""
        lengths = np.full(len(periods), 2048)
        while (short := lengths < _MANY_LAPS * periods).any():
            lengths[short] *= 4
        for length in np.unique(lengths).tolist():
            timing = replace(self.timing, transient=1024, steps=length, stop_early=False)
            rows = np.flatnonzero(lengths == length)
            for leg in timetable(timing, self._stride):
                rows = self._travel(batch, rows, leg, timing)
            batch.run("finish", rows)

    def _replay(self, states: Array, skip: int, parameters: Array, cancel: Event) -> Array:
        """The last states, recomputed from a point `skip` steps before the first of them."""
        assert skip <= LONGEST_LAUNCH
        recorded = np.zeros((len(states), RECORDED_PER_LAUNCH, self.rule.size), states.dtype)
        parts = []
        with closing(self._batch(states, parameters, cancel, recorded=recorded)) as batch:
            batch.advance(
                "settle", batch.all_rows, Leg(0, skip, 1, False, False, False), self.timing
            )
            for _ in range(0, self._last_states, RECORDED_PER_LAUNCH):
                batch.run("record", batch.all_rows)
                parts.append(batch.read("recorded"))
        return np.concatenate(parts, axis=1)[:, : self._last_states]
