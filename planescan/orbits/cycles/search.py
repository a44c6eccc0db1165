"""The stage that steers the search for a cycle, as a machine with named states.

A probe looks ahead for the first return. A lap goes once round it and finds the multiplier. From
that the return is confirmed or, if it is only rough, polished by Newton's method and probed again.
"""

from enum import IntEnum, auto
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from ...method import Lap, Return
from ...numerics import first_of
from ...wavefront import Part, stage
from ..cell import flag, integer, real, vector
from ..lengths.legs import Duty
from ..row import TIMETABLE, Orbit
from .effort import Effort, effort_for
from .returns import distance, short_probe


class Task(IntEnum):
    """The states: what has just been done for a row."""

    NONE = 0
    PROBE = auto()
    CONFIRM = auto()
    POLISH = auto()
    FAILED_POLISH = auto()


class Move(IntEnum):
    """The transitions: what is to be done next."""

    LEAVE = 0
    CONFIRM = auto()
    POLISH = auto()
    POLISH_DOUBLED = auto()
    # These begin a probe.
    PROBE = auto()
    PROBE_POLISHED = auto()
    PROBE_EARLIER = auto()
    PROBE_MAXIMA = auto()
    PROBE_FURTHER = auto()
    PROBE_LENIENTLY = auto()


class Occasion(IntEnum):
    MIDWAY = 0  # Brent's method has seen a return
    LAST = 1  # the run is over
    EARLIER = 2  # two late returns tell a repeller from chance, so look at three quarters too


class Search(Part[Orbit]):
    """It counts in floats, which keeps all lanes of a vector the same width."""

    name = "search"
    occasion = integer()
    polished = flag()  # the anchor is not the orbit's own state
    on_maxima = flag()  # lags count the maxima of a flow, and not steps
    tolerance = real()
    origin = vector()  # where the next probe sets out
    anchor = vector()  # to which the orbit is to return
    point = vector()  # how far a probe or a lap has got,
    count = real()  # after so many steps or maxima
    hop = real()  # and so many steps towards the next maximum
    # A probe.
    limit = real()
    stops_at_rough = flag()
    lag = real()  # of the first close return, or 0
    rough_lag = real()
    # A lap.
    lap_steps = real()
    lap_resets = real()
    gap = real()  # the nearest that it comes to the anchor on the way, in allowances
    kind = integer()  # the `Return` that it turned out to be
    miss = real()  # by which it failed to close, in allowances, and 0 if that is only rounding
    # The lap before, from the end of the run.
    last_miss = real()
    last_kind = integer()
    last_lag = real()
    last_on_maxima = flag()

    steps_between_checks: ClassVar[int]  # in a probe
    finds_rest_points: ClassVar[bool] = False  # a return in steps is one

    def is_rounded(self) -> Any:
        """Whether probes are in float32."""
        return False

    def is_likely(self, closes_in: jax.Array, parts: jax.Array) -> jax.Array:
        """Whether a cycle is, by what neighbours do."""
        raise NotImplementedError

    def polishes_midway(self) -> Any:
        return True

    def further_moves(self, effort: Effort) -> list[tuple[jax.Array, Move]]:
        """What else to try after a failure, and on what condition."""
        return []

    def aim(self, move: jax.Array, effort: Effort, longest: jax.Array) -> None:
        """Say how far the probe that is about to begin may go."""
        raise NotImplementedError

    def examined(self, lap: Lap, unit: jax.Array) -> Lap:
        """With any further evidence. `unit` is the allowance in each variable."""
        return lap

    def shows_first_return(self, lap: Lap) -> Any:
        """Whether the lap has closed, and came close to its anchor nowhere on the way."""
        return False

    def is_leaving(self) -> Any:
        """Whether the last lap of the run closed worse than the earlier one, for a sure reason."""
        return np.False_

    @property
    def scales(self) -> jax.Array:
        """For an `allowance` at the anchor."""
        return self.row.path.scales

    def separation(self, unit: jax.Array) -> jax.Array:
        """Of the point from the anchor, in these units."""
        return distance(self.row.rule, self.point, self.anchor, unit)

    @property
    def lap_span(self) -> jax.Array:
        """The time of the lap, in units of the stepper's `time_step`."""
        return self.lap_steps

    def begin(self) -> None:
        """As the search sets out from the orbit."""
        self.origin, self.polished, self.last_kind = self.row.path.state, False, Return.NONE

    def begin_lap(self, anchor: jax.Array) -> None:
        self.anchor = self.point = anchor
        self.count = self.hop = self.lap_steps = self.lap_resets = 0
        self.gap = jnp.inf

    @property
    def lap_queue(self) -> jax.Array:
        return first_of(
            (self.on_maxima, self.row.to("lap on maxima")),
            (self.row.precision.laps_in_float32, self.row.to("lap in float32")),
            otherwise=self.row.to("lap"),
        )


class SearchInSteps(Search):
    """For a map."""

    steps_between_checks = 16

    def is_rounded(self) -> jax.Array:
        return self.row.precision.is_rounded & ~self.polished

    def is_likely(self, closes_in: jax.Array, parts: jax.Array) -> jax.Array:
        return closes_in

    def polishes_midway(self) -> jax.Array:
        return self.is_rounded()

    def shows_first_return(self, lap: Lap) -> jax.Array:
        return (lap.miss <= 1) & (lap.gap > 1)

    def is_leaving(self) -> Any:
        return (self.last_miss > self.miss) & (not self.row.rule.adapts)

    def aim(self, move: jax.Array, effort: Effort, longest: jax.Array) -> None:
        self.limit = jnp.where(self.polished, self.lag, longest)
        self.stops_at_rough = effort.stops_at_rough & ~self.polished & (move != Move.PROBE_EARLIER)


@stage(
    uses=(
        *("cell", "path", "progress", "cycle", "returns", "observers"),
        *("brent", "search", "multiplier", "length", "precision", "leniency"),
    ),
    ints=("stops_early", "spacing"),
    reals=("max_period", "longest_cycle"),
    buffers=TIMETABLE,
    generic=True,
)
def search(row: Orbit) -> jax.Array:
    own, progress = row.search, row.progress
    ended = progress.counts.duties == Duty.ENDED
    _take_notes(row, ended)
    effort = effort_for(row, own.occasion == Occasion.LAST, own.is_rounded())
    move = _transition(row, effort)

    probes, confirms = move >= Move.PROBE, move == Move.CONFIRM
    doubles = move == Move.POLISH_DOUBLED
    polishes = doubles | (move == Move.POLISH)
    with row.only_if(probes):
        _begin_probe(row, move, effort)
    with row.only_if(confirms | polishes):
        own.lag = first_of((doubles, 2 * own.lag), (polishes, own.rough_lag), otherwise=own.lag)
        row.multiplier.begin(again=doubles)
        row.precision.begin_laps(polishes & own.is_rounded())
    with row.only_if(polishes):
        own.tolerance = row.leniency.late_return
    tasks = (probes, Task.PROBE), (confirms, Task.CONFIRM), (polishes, Task.POLISH)
    progress.task = first_of(*tasks, otherwise=Task.NONE)
    stops = (row.cycle.period > 0) & (row.shared["stops_early"] > 0)
    return first_of(
        (probes & own.is_rounded(), row.to("probe in float32")),
        (probes, jnp.where(own.on_maxima, row.to("probe on maxima"), row.to("probe"))),
        (confirms | polishes, own.lap_queue),
        (ended | stops, row.to("verdict")),
        otherwise=progress.queue,
    )


def _take_notes(row: Orbit, ended: jax.Array) -> None:
    """Of what the last task has found."""
    own, task = row.search, row.progress.task
    with row.only_if(task == Task.NONE):
        own.occasion = jnp.where(ended, Occasion.LAST, Occasion.MIDWAY)
        own.begin()
        row.leniency.begin()
    with row.only_if((task == Task.PROBE) & own.on_maxima):
        own.origin = own.point
    with row.only_if((task == Task.PROBE) & own.is_rounded() & (own.lag > 0)):
        row.precision.close_probe(own.lag)
        own.rough_lag, own.lag = own.lag, 0  # any return in float32 is only rough

    seen = (task == Task.CONFIRM) & ~own.polished & (own.kind != Return.NONE)
    is_same = (own.lag == own.last_lag) & (own.on_maxima == own.last_on_maxima)
    with row.only_if(seen & (own.occasion == Occasion.EARLIER) & is_same):
        row.returns.closed = True
        repels = (own.kind == Return.REPELLING) & (own.last_kind == Return.REPELLING)
        row.returns.repelled |= repels & ~own.is_leaving()
    with row.only_if(seen & (own.occasion != Occasion.EARLIER)):
        own.last_kind, own.last_lag, own.last_on_maxima = own.kind, own.lag, own.on_maxima
        own.last_miss = own.miss


def _transition(row: Orbit, effort: Effort) -> jax.Array:
    """Gives the `Move`."""
    own, task = row.search, row.progress.task
    is_last, is_midway = own.occasion == Occasion.LAST, own.occasion == Occasion.MIDWAY
    polishes = (is_last & effort.polishes) | (is_midway & own.polishes_midway())
    polishes &= ~own.polished & (own.rough_lag > 0) & row.multiplier.can_polish
    return first_of(
        (row.cycle.period > 0, Move.LEAVE),
        (task == Task.NONE, jnp.where(effort.probes, Move.PROBE, Move.LEAVE)),
        (task == Task.POLISH, Move.PROBE_POLISHED),
        ((task == Task.PROBE) & (own.lag > 0), Move.CONFIRM),
        # From here on, the last task has failed.
        ((task != Task.FAILED_POLISH) & polishes, Move.POLISH),
        *own.further_moves(effort),
        (is_last & effort.contracts & row.leniency.can_relax, Move.PROBE_LENIENTLY),
        (is_last & (own.last_kind != Return.NONE), Move.PROBE_EARLIER),
        otherwise=Move.LEAVE,
    )


def _begin_probe(row: Orbit, move: jax.Array, effort: Effort) -> None:
    own, criteria = row.search, row.criteria
    with row.only_if(move == Move.PROBE_EARLIER):
        own.origin, own.occasion, own.polished = row.returns.earlier, Occasion.EARLIER, False
    with row.only_if((move == Move.PROBE_LENIENTLY) & row.leniency.can_relax):
        own.begin()
        row.leniency.relax()
    with row.only_if(move == Move.PROBE_POLISHED):
        own.origin = own.anchor
    own.polished |= (move == Move.PROBE_POLISHED) | (move == Move.PROBE_FURTHER)
    own.on_maxima = move == Move.PROBE_MAXIMA
    is_prompted = (own.occasion == Occasion.MIDWAY) & ~own.polished
    own.tolerance = first_of(
        (own.is_rounded(), criteria.rounded_return),
        (is_prompted, jnp.minimum(row.brent.tolerance, criteria.late_return)),
        otherwise=row.leniency.late_return,
    )
    own.begin_lap(own.origin)
    far, short = effort.thorough | (move == Move.PROBE_EARLIER), short_probe(row.rule)
    own.aim(move, effort, jnp.where(far, effort.longest, jnp.minimum(effort.longest, short)))
    own.lag = own.rough_lag = 0
