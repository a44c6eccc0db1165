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
from .cycles import ROUGH_TOLERANCE, Sighting, tolerances
from .kernels import kernel
from .observer import Observer, OnCycle
from .outcome import Array, Outcome
from .stages import RECORDED_PER_LAUNCH, Observers
from .tangent import Envelope, Tangent
from .timetable import Leg, Timing, block_length, timetable
from .verdict import Regime, close_calls, judge

_MANY_LAPS = 32
_FINE_STRIDE = 4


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
        self._kernels = {
            label: kernel(backend, name, rule, watching)
            for label, (name, watching) in self.stages().items()
        }

    def stages(self) -> dict[str, tuple[str, Observers | None]]:
        """The programs that this run needs, by the labels under which batches run them."""
        plain = ["probe", "polish", "confirm", *["record"] * bool(self._last_states)]
        if self.rule.system.periodic or self.rule.system.logarithmic:
            plain.append("enter")
        stages: dict[str, tuple[str, Observers | None]] = {name: (name, None) for name in plain}
        stages |= {"settle": ("advance", {}), "measure": ("advance", self._observers)}
        if len(self._on(OnCycle.NOTHING)) < len(self._observers):
            stages |= {name: (name, self._observers) for name in ("begin", "finish")}
        if self._on(OnCycle.ONE_LAP):
            stages["lap"] = ("lap", self._on(OnCycle.ONE_LAP))
        return stages

    def run(
        self, starts: Array, parameters: Array, cancel: Event, *, inner: Array | bool = False
    ) -> Outcome:
        """Raises `Cancelled` soon after `cancel` is set. `inner` marks starts in inner form."""
        outcome = Outcome(starts, parameters, cancel, inner)
        self._follow(outcome, self.timing, self._stride, self._last_states)
        self._revisit_cycles(outcome)
        if self._verdict:
            judge(outcome, self.timing)
            self._look_again(outcome)
        return outcome

    def _on(self, need: OnCycle) -> Observers:
        return {prefix: o for prefix, o in self._observers.items() if o.on_cycle is need}

    def _batch(
        self, outcome: Outcome, states: Array, cells: Rows | slice = slice(None), **extra: Array
    ) -> Batch:
        columns = {"state": states, "parameters": outcome.parameters, **extra}
        chosen = {name: column[cells] for name, column in columns.items()}
        return Batch(
            self.backend, self._kernels, self.rule, self._observers, chosen, outcome.cancel
        )

    def _follow(self, outcome: Outcome, timing: Timing, stride: int, last_states: int = 0) -> None:
        first_kept = timing.total + 1 - last_states
        checkpoint = np.full_like(outcome.starts, np.nan), 0  # stands if every orbit escapes
        with closing(self._batch(outcome, outcome.starts)) as batch:
            rows = batch.all_rows
            batch.run("enter", rows[~np.broadcast_to(outcome.inner, len(rows))])
            for leg in timetable(timing, stride):
                if leg.start <= first_kept <= leg.stop:
                    alive = ~batch.escaped[:, None]
                    checkpoint = (
                        np.where(alive, batch.read("state"), np.nan),
                        first_kept - leg.start,
                    )
                if len(rows) == 0:
                    break
                rows = self._travel(batch, rows, leg, timing)
                if leg.closes_quarter and self._verdict:
                    outcome.boxes.append(batch.read("1.box"))
                if leg.probe:
                    tolerance = tolerances(self.rule.dtype)[leg.late]
                    lag, sighting = self._look_for_cycles(batch, outcome, rows, tolerance)
                    outcome.lags = [outcome.lags[-1], lag]
                    outcome.sightings = [outcome.sightings[-1], sighting]
                    if self._stops_early:
                        rows = rows[outcome.period[rows] == 0]
            self._conclude(batch, outcome, rows)
        if last_states:
            outcome.last_states = self._replay(outcome, *checkpoint)

    def _conclude(self, batch: Batch, outcome: Outcome, rows: Rows) -> None:
        batch.run("finish", rows)
        outcome.exact = batch.read("exact") & (outcome.sightings[-1] != Sighting.NONE)
        creeping = self._returning(batch, rows[outcome.period[rows] == 0], ROUGH_TOLERANCE)
        batch.run("polish", creeping, tolerance=ROUGH_TOLERANCE)
        moved = creeping[batch.read("lag")[creeping] > 0]
        self._look_for_cycles(batch, outcome, moved, tolerances(self.rule.dtype)[1])
        outcome.period[batch.escaped] = 0
        outcome.escaped, outcome.carried = batch.escaped, batch.carried(self._observers)
        outcome.cycle_exponent, outcome.closure = (
            batch.read("cycle_exponent"),
            batch.read("closure"),
        )
        outcome.state, outcome.peak = batch.read("state"), batch.read("peak")

    def _travel(self, batch: Batch, rows: Rows, leg: Leg, timing: Timing) -> Rows:
        if leg.start == timing.transient:
            batch.run("begin", rows)
        stage = "measure" if leg.start >= timing.transient - timing.warm_up else "settle"
        return batch.advance(stage, rows, leg, timing)

    def _returning(self, batch: Batch, rows: Rows, tolerance: float) -> Rows:
        """Sorted by lag, so that the lanes of a vector have laps of about the same length."""
        batch.run("probe", rows, max_period=self.timing.max_period, tolerance=tolerance)
        lag = batch.read("lag")[rows]
        return rows[lag > 0][np.argsort(lag[lag > 0], kind="stable")]

    def _look_for_cycles(
        self, batch: Batch, outcome: Outcome, rows: Rows, tolerance: float
    ) -> tuple[Array, Array]:
        """Note the periods that are confirmed, and give each row's lag and sighting."""
        rows = self._returning(batch, rows[outcome.period[rows] == 0], tolerance)
        batch.run("confirm", rows, tolerance=tolerance)
        lag, sighting = np.zeros((2, len(batch.all_rows)), np.int32)
        lag[rows], sighting[rows] = batch.read("lag")[rows], batch.read("sighting")[rows]
        np.copyto(outcome.period, lag, where=sighting == Sighting.ATTRACTING)
        return lag, sighting

    def _revisit_cycles(self, outcome: Outcome) -> None:
        """Measure each confirmed cycle afresh, so that the way there does not count."""
        cells = np.flatnonzero(outcome.period)
        cells = cells[np.argsort(outcome.period[cells], kind="stable")]
        for need in (OnCycle.ONE_LAP, OnCycle.MANY_LAPS):
            if len(cells) and self._on(need):
                with closing(
                    self._batch(outcome, outcome.state, cells, lag=outcome.period)
                ) as batch:
                    if need is OnCycle.ONE_LAP:
                        batch.run("lap", batch.all_rows)
                    else:
                        self._circle(batch, outcome.period[cells])
                    outcome.amend(cells, batch.carried(self._on(need)))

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

    def _look_again(self, outcome: Outcome) -> None:
        """Follow the close calls further, in short blocks.

        Sampling once per block beats against a rotation that nearly repeats in one block. Taken
        alone, that would draw a line of doubt along each tongue whose period divides the block.
        """
        cells = np.flatnonzero(close_calls(outcome, self.timing))
        if len(cells) == 0 or self._stride <= _FINE_STRIDE:
            return
        timing = replace(self.timing, transient=1024, steps=2 * self.timing.steps, stop_early=False)
        further = Outcome(outcome.state[cells], outcome.parameters[cells], outcome.cancel, True)
        self._follow(further, timing, _FINE_STRIDE)
        judge(further, timing)
        settled = np.isin(further.regime, (Regime.QUASIPERIODIC, Regime.CHAOTIC))
        for name in ("mle", "mle_error", "regime"):
            getattr(outcome, name)[cells[settled]] = getattr(further, name)[settled]

    def _replay(self, outcome: Outcome, states: Array, skip: int) -> Array:
        """The last states, recomputed from a point `skip` steps before the first of them."""
        recorded = np.zeros((len(states), RECORDED_PER_LAUNCH, self.rule.size), states.dtype)
        parts = []
        with closing(self._batch(outcome, states, recorded=recorded)) as batch:
            batch.advance("settle", batch.all_rows, Leg(0, skip, stride=1), self.timing)
            for _ in range(0, self._last_states, RECORDED_PER_LAUNCH):
                batch.run("record", batch.all_rows)
                parts.append(batch.read("recorded"))
        return np.concatenate(parts, axis=1)[:, : self._last_states]
