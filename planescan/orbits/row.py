"""All that is known of one orbit: the parts of its row."""

from enum import IntEnum
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from ..method import Criteria, Regime
from ..wavefront import Part
from .cell import CellRow, Span, flag, integer, real, vector
from .lengths.legs import Counts, Times, counts_of, queue_of, times_of

if TYPE_CHECKING:  # these parts own code that reads the row
    from .accuracy import Accuracy
    from .cycles.brent import Brent
    from .cycles.leniency import Strict
    from .cycles.multiplier import Multiplier
    from .cycles.observe import ObservedLap
    from .cycles.search import Search
    from .lengths.rounds import OneRound
    from .observers.observer import Observers
    from .precision.uniform import Precision
    from .recurrence import Recurrence
    from .reruns import Kept
    from .timing import EvenSteps

# What a run finds out, what it needs beside that, and the buffers of the timetable.
FINDINGS = ("path", "cycle", "verdict", "accuracy", "timing", "observers")
RUN = (*FINDINGS, "cell", "progress", "halt", "returns", "brent", "length", "precision")
TIMETABLE = {"runs": "i4", "legs": "i4", "times": float, "queues": "i4"}


class Rerun(IntEnum):
    """Why an orbit is run again."""

    NONE = 0
    SECOND_LOOK = 1
    FINER_STEP = 2
    MANY_LAPS = 3


class Path(Part["Orbit"]):
    """Where the orbit is."""

    name = "path"
    state = vector()
    checkpoint = vector()  # the state at a step that a measure has named
    peak = vector()  # the largest magnitude so far
    coupled = vector(Span.RUN)  # from `coupled_scales`
    escaped = flag(Span.ROUND)  # the state is not finite
    failure = integer(Span.ROUND, Regime.ESCAPED)  # and this regime says why

    @property
    def scales(self) -> jax.Array:
        """How large each variable is, also if it rests at 0."""
        return jnp.maximum(self.peak, self.coupled)


class Progress(Part["Orbit"]):
    """Its place in the timetable."""

    name = "progress"
    leg = integer()
    done = integer(Span.ROUND)  # steps of that leg
    level = integer(Span.RUN)  # how often its blocks were shortened
    is_wide = flag(Span.RUN)  # it was clearly chaotic in the warm-up, so it takes long blocks
    rerun = integer(Span.CELL)
    task = integer(Span.ROUND)  # what the search for a cycle has just had done

    @property
    def counts(self) -> Counts:
        return counts_of(self.row.shared, self.leg)

    @property
    def times(self) -> Times:
        return times_of(self.row.shared, self.leg)

    @property
    def queue(self) -> jax.Array:
        """The one that serves this leg."""
        single = self.row.precision.takes_float32
        return queue_of(self.row.shared, self.leg, self.is_wide, single, self.level)


class Halt(Part["Orbit"]):
    """The block of this leg at which a visit has failed, and why."""

    name = "halt"
    done = integer(Span.ROUND, -1)  # the steps of the leg before that block, or -1 if there is none
    too_long = flag(Span.ROUND)  # for some observer
    out_of_range = flag(Span.ROUND)  # of float32


class Cycle(Part["Orbit"]):
    """The last return that was examined. Only a confirmed attractor has a `period`."""

    name = "cycle"
    period = integer(Span.ROUND)  # 1 for a rest point
    point = vector(Span.ROUND)
    closure = vector(Span.ROUND)  # each variable's relative change over a lap
    duration = real(Span.ROUND)  # in steps
    exponent = real(Span.ROUND)  # per step, across a flow and across the conserved directions
    exponent_error = real(Span.ROUND)
    conserved = integer(Span.ROUND)  # the number of those directions
    resets = integer(Span.ROUND)
    at_rest = flag(Span.ROUND)  # it is a flow's rest point
    is_loop = flag(Span.ROUND)  # it is a flow's closed orbit


class Returns(Part["Orbit"]):
    """What is known of returns that were no attracting cycle. `Evidence` says more."""

    name = "returns"
    earlier = vector()  # the state at three quarters of the run
    closed = flag(Span.ROUND)  # the same return was seen from there and from the end
    repelled = flag(Span.ROUND)  # and it repelled at both
    exact = flag(Span.ROUND)  # the last one closed to within rounding
    count = real(Span.ROUND, -1)
    drift = real(Span.ROUND, np.inf)


class Verdict(Part["Orbit"]):
    name = "verdict"
    regime = integer(Span.ROUND)
    cause = integer(Span.ROUND)
    mle = real(Span.ROUND)  # per step
    mle_error = real(Span.ROUND)


class Tally(Part["Orbit"]):
    """Counts nothing, unless a subclass does."""

    name = "tally"

    def add(self, steps: jax.Array) -> None:
        pass


class Orbit(CellRow):
    """A stage sees only the parts that it names. If the orbit has escaped, most mean nothing."""

    path: Path
    progress: Progress
    halt: Halt
    cycle: Cycle
    returns: Returns
    verdict: Verdict
    tally: Tally
    recurrence: "Recurrence"
    observed_lap: "ObservedLap"
    kept: "Kept"
    observers: "Observers"
    # Policies, which `parts.py` chooses for the scan.
    length: "OneRound"
    precision: "Precision"
    accuracy: "Accuracy"
    timing: "EvenSteps"
    brent: "Brent"
    search: "Search"
    leniency: "Strict"
    multiplier: "Multiplier"

    @property
    def criteria(self) -> Criteria:
        return self.rule.criteria

    def spend(self, steps: jax.Array) -> None:
        super().spend(steps)
        self.tally.add(steps)

    def begin(self, span: Span, state: jax.Array, leg: Any) -> None:
        """Begin a round, a run or a cell from this state."""
        self.reset(span)
        self.path.state = self.path.checkpoint = self.returns.earlier = state
        self.progress.leg = leg

    @property
    def on_cycle(self) -> jax.Array:
        """Whether it is on an attracting cycle that can be trusted, which a rest point is not."""
        return (self.cycle.period > 0) & ~self.cycle.at_rest & ~self.accuracy.too_coarse

    @property
    def final_state(self) -> jax.Array:
        """The inner state that best stands for where it has ended."""
        return jnp.where(self.cycle.period > 0, self.cycle.point, self.path.state)

    @property
    def fluctuates(self) -> jax.Array:
        """Whether its means converge as slowly as those of a random sample."""
        return (self.verdict.regime == Regime.CHAOTIC) | (self.verdict.regime == Regime.NONCHAOTIC)
