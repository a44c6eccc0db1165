"""A flow is searched for a rest point first, and then for a cycle of its maxima."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from planescan_kernels import rough

from ...method import Lap, Return, lasting_extent
from ...numerics import GOLDEN, rescale
from ...steppers import Hop
from ...wavefront import stage
from ..cell import real, vector
from ..observers.envelope import Envelope, low_and_high
from ..row import Orbit
from .brent import BrentOnMaxima
from .effort import Effort
from .multiplier import note_gap
from .probe import closeness
from .search import Move, Occasion, Search, Task


class SearchOnMaxima(Search):
    reach = real()  # the most steps of a probe
    extent = vector()  # of the run, as from `lasting_extent`
    substitute = real()  # the place of a variable that stands in for one with no maxima, or -1
    hop_span = real()  # as in a `Hop`
    lowest = real()
    variant = real()
    maxima_span = real()  # of the hops of a lap

    steps_between_checks = 1
    finds_rest_points = True
    laps_to_first: ClassVar[int] = 1  # within which a probe meets a maximum, if the cycle has any

    @property
    def lap_span(self) -> jax.Array:
        at_rest = self.lap_steps * self.row.stepper.steady().span(self.anchor)
        return jnp.where(self.on_maxima, self.maxima_span, at_rest)

    def begin(self) -> None:
        super().begin()
        self.substitute = -1
        self.variant = self.row.progress.leg.astype(self.row.rule.dtype) * GOLDEN % 1

    def begin_lap(self, anchor: jax.Array) -> None:
        super().begin_lap(anchor)
        self.hop_span = self.lowest = self.maxima_span = 0

    def travel(self, place: int, most: jax.Array, vectors: Any = None) -> Hop:
        """Go on towards the next maximum. `point` and `hop` say how far that has got."""
        maxima = self.row.stepper.maxima(jnp.where(self.substitute < 0, place, self.substitute))
        hop = maxima.travel(
            Hop(self.point, self.hop, self.hop_span, self.lowest, self.variant, vectors), most
        )
        self.row.spend(hop.taken(self.hop))
        self.point = jnp.where(hop.there, self.row.rule.wrap(hop.state), hop.state)
        self.hop, self.hop_span = (jnp.where(hop.there, 0, x) for x in (hop.steps, hop.span))
        self.lowest = hop.lowest
        return hop

    def is_likely(self, closes_in: jax.Array, parts: jax.Array) -> jax.Array:
        return ~parts

    def shows_first_return(self, lap: Lap) -> jax.Array:
        return self.on_maxima & (lap.miss <= 1) & (lap.gap > 1)

    def further_moves(self, effort: Effort) -> list[tuple[jax.Array, Move]]:
        is_new, at_end = self.last_kind == Return.NONE, self.occasion == Occasion.LAST
        # Just past a period doubling, the first rough return comes half way round.
        doubles = (self.row.progress.task == Task.FAILED_POLISH) & (self.lag == self.rough_lag)
        # The map of maxima has its cycle slightly off the stepped orbit. Where Newton's method
        # cannot bridge that, the probe itself has got there, so another starts from its end.
        resumes = ~self.polished & is_new & effort.contracts
        return [
            (~self.on_maxima & (self.polished | (effort.thorough & is_new)), Move.PROBE_MAXIMA),
            (
                self.on_maxima & at_end & doubles & (2 * self.lag <= effort.longest),
                Move.POLISH_DOUBLED,
            ),
            (self.on_maxima & at_end & resumes, Move.PROBE_FURTHER),
        ]

    def aim(self, move: jax.Array, effort: Effort, longest: jax.Array) -> None:
        row, brent, is_midway = self.row, self.row.brent, self.occasion == Occasion.MIDWAY
        assert isinstance(brent, BrentOnMaxima)
        self.limit = jnp.where(self.on_maxima, longest, 1)
        self.count = jnp.where(self.on_maxima, -1, 0)  # the first maximum is number 0
        self.stops_at_rough = is_midway & ~self.polished
        # Where neighbours part, a cycle is worth seeking only as far as the return that was seen.
        age = brent.since + 2 * row.shared["spacing"].astype(row.rule.dtype)
        near = jnp.minimum(row.criteria.probe_reach * age, effort.reach)
        self.reach = jnp.where(is_midway | (effort.parts & brent.returned), near, effort.reach)
        if row.observers.of_kind(Envelope):
            self.extent = lasting_extent(*low_and_high(row), row.criteria)

    def examined(self, lap: Lap, unit: jax.Array) -> Lap:
        """The shorter cycle that a flow may be spiralling into can be a rest point."""
        stepper, anchor, loops = self.row.stepper, self.anchor, self.on_maxima
        interval = self.lap_span / self.lap_steps * stepper.time_step
        before, after = (
            jnp.abs(stepper.velocity(x, interval) / unit).max() for x in (anchor, self.point)
        )
        # One step only adds a small change to the state, so it is rounded but once.
        rounding = jnp.where(loops, 1, stepper.rule.criteria.rest_rounding) * lap.rounding
        return lap._replace(
            gap=jnp.where(loops, jnp.minimum(lap.gap, before * interval), lap.gap),
            rounding=rounding,
            spurious=~loops & lap.spurious,
            speed=jnp.where(loops, before, 0),
            speed_change=jnp.where(loops, jnp.abs(after - before), 0),
        )


class SearchOnAdaptiveMaxima(SearchOnMaxima):
    laps_to_first = 2  # the variable must first fall

    @property
    def scales(self) -> jax.Array:
        """A variable that passes through 0 at the anchor has the error of its whole swing."""
        stepper, anchor = self.row.stepper, self.anchor
        move = jnp.abs(stepper.velocity(anchor)) * stepper.interval(anchor)
        swing = jnp.where(rough(move) > jnp.abs(anchor), super().scales, 0)
        swing = jnp.fmax(swing, stepper.steps_per_timescale * move)
        least = jnp.where(self.on_maxima, swing / self.row.criteria.least_share, 0)
        return jnp.fmax(super().scales, least)

    def separation(self, unit: jax.Array) -> jax.Array:
        """Across the orbit only. A maximum that is flatter than `rtol` has no exact place."""
        offset = self.row.rule.difference(self.point, self.anchor) / unit
        along = rescale(self.row.stepper.velocity(self.anchor) / unit)[0]
        return jnp.abs(offset - along * (offset @ along) / jnp.maximum(along @ along, 1)).max()


@stage(uses=("cell", "path", "returns", "search", "tally"))
def probe_on_maxima(row: Orbit, place: int) -> jax.Array:
    """As `probe`, in maxima from the next one, and within `reach` steps of that.

    A visit takes one hop.
    """
    rule, own = row.rule, row.search
    assert isinstance(own, SearchOnMaxima)
    room = own.reach * jnp.where(own.count < 0, own.laps_to_first, 1) - own.lap_steps
    most = jnp.minimum(room, own.hop + row.budget.astype(rule.dtype))
    hop = own.travel(place, most)
    top, is_first, count = own.point, own.count < 0, own.count + 1
    close, near = (hit & ~is_first for hit in closeness(row)(top))
    lap_steps, resets = (
        own.lap_steps + hop.steps,
        jnp.where(is_first, 0, own.lap_resets + hop.resets),
    )
    too_many = count >= own.limit
    if row.stepper.resets:  # the limit is on those
        too_many = resets > own.limit
        close, near = close & ~too_many, near & ~too_many

    # A return after many maxima counts for less, since one of many comes close by chance.
    miss = jnp.abs(rule.difference(top, own.anchor))
    drift = jnp.where(miss > 0, miss / own.extent, 0).max() * count**2 / lap_steps
    tells = ~is_first & (own.occasion == Occasion.LAST) & ~own.polished
    with row.only_if(hop.there):
        own.anchor, own.count, own.lap_resets = jnp.where(is_first, top, own.anchor), count, resets
        own.lap_steps, own.lag = jnp.where(is_first, 0, lap_steps), jnp.where(close, count, 0)
        own.rough_lag = jnp.where(near & (own.rough_lag == 0), count, own.rough_lag)
        with row.only_if(tells & (drift < row.returns.drift)):
            row.returns.drift = drift
    over = jnp.where(
        hop.there,
        close | (near & own.stops_at_rough) | too_many | jnp.isnan(hop.steps),
        ~(hop.steps < room) | ~jnp.isfinite(hop.state).all(),
    )
    other = _substitute(row, place)
    changes = over & is_first & ~hop.there & (own.substitute < 0) & (other >= 0)
    with row.only_if(changes):
        own.substitute, own.hop, own.hop_span = other, 0, 0
    return jnp.where(over & ~changes, row.to("search"), row.again)


def _substitute(row: Orbit, place: int) -> jax.Array:
    """For a variable that has shown no maximum: the liveliest one, if that is far livelier."""
    rule, point = row.rule, row.search.point
    sizes = rule.magnitude(row.path.scales)
    rates = jnp.abs(row.stepper.velocity(point)) / jnp.where(sizes > 0, sizes, 1)
    is_livelier = rates.max() > row.criteria.livelier * rates[place]
    return jnp.where(is_livelier & jnp.isfinite(point).all(), rates.argmax(), -1)


@stage(uses=("cell", "path", "search", "multiplier", "tally"))
def lap_on_maxima(row: Orbit, place: int) -> jax.Array:
    """As `lap`. A visit takes one hop. If that fails, the lap ends at NaN."""
    own = row.search
    assert isinstance(own, SearchOnMaxima)
    with row.only_if(own.hop == 0):
        note_gap(row)
    longest = 2 * own.reach  # a polished cycle may be a little longer than the probe's
    most = jnp.minimum(longest, own.hop + row.budget.astype(row.rule.dtype))
    row.multiplier.open_lap()
    hop = own.travel(place, most, row.multiplier.vectors)
    row.multiplier.carry_on(hop.vectors)
    with row.only_if(hop.there):
        row.multiplier.rescale()
        own.count += 1
        own.lap_steps += hop.steps
        own.maxima_span += hop.span
        own.lap_resets += hop.resets
    lost = ~jnp.isfinite(own.point).all() | (own.hop >= longest)
    own.point = jnp.where(lost, jnp.nan, own.point)
    return jnp.where(~lost & (own.count < own.lag), row.again, row.to("power method", "confirm"))
