"""A flow is searched for a rest point first, and then for a cycle of its maxima."""

import jax
import jax.numpy as jnp

from ...method import Lap, Return, lasting_extent
from ...wavefront import stage
from ..cell import real, vector
from ..observers.envelope import Envelope, low_and_high
from ..row import Orbit
from .brent import BrentOnMaxima
from .effort import Effort
from .multiplier import note_gap
from .probe import closeness
from .returns import distance
from .search import Move, Occasion, Search, Task


class SearchOnMaxima(Search):
    reach = real()  # the most steps of a probe
    extent = vector()  # of the run, as from `lasting_extent`

    steps_between_checks = 1
    finds_rest_points = True

    def is_likely(self, closes_in: jax.Array, parts: jax.Array) -> jax.Array:
        return ~parts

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
        age = brent.since + 2 * row.shared["spacing"].astype(row.rule.dtype)
        near = jnp.minimum(row.criteria.probe_reach * age, effort.reach)
        self.reach = jnp.where(is_midway, near, effort.reach)
        if row.observers.of_kind(Envelope):
            self.extent = lasting_extent(*low_and_high(row), row.criteria)

    def examined(self, lap: Lap, unit: jax.Array) -> Lap:
        """The shorter cycle that a flow may be spiralling into can be a rest point."""
        stepper, anchor, loops = self.row.stepper, self.anchor, self.on_maxima
        moved = distance(stepper.rule, stepper.step(anchor), anchor, unit)
        before, after = (jnp.abs(stepper.field(x) / unit).max() for x in (anchor, self.point))
        # One step only adds a small change to the state, so it is rounded but once.
        rounding = jnp.where(loops, 1, stepper.rule.criteria.rest_rounding) * lap.rounding
        return lap._replace(
            gap=jnp.where(loops, jnp.minimum(lap.gap, moved), lap.gap),
            rounding=rounding,
            spurious=~loops & lap.spurious,
            speed=jnp.where(loops, before, 0),
            speed_change=jnp.where(loops, jnp.abs(after - before), 0),
        )


@stage(uses=("cell", "path", "returns", "search", "tally"))
def probe_on_maxima(row: Orbit, place: int) -> jax.Array:
    """As `probe`, in maxima from the next one, and within `reach` steps of that.

    A visit takes one hop.
    """
    rule, own = row.rule, row.search
    assert isinstance(own, SearchOnMaxima)
    room = own.reach - own.lap_steps
    most = jnp.minimum(room, own.hop + row.budget.astype(rule.dtype))
    hop = row.stepper.maxima(place).travel(own.point, own.hop, most)
    row.spend(hop.taken(own.hop))
    top, is_first, count = rule.wrap(hop.state), own.count < 0, own.count + 1
    close, rough = (hit & ~is_first for hit in closeness(row)(top))
    lap_steps, resets = (
        own.lap_steps + hop.steps,
        jnp.where(is_first, 0, own.lap_resets + hop.resets),
    )
    too_many = count >= own.limit
    if row.stepper.resets:  # the limit is on those
        too_many = resets > own.limit
        close, rough = close & ~too_many, rough & ~too_many

    # A return after many maxima counts for less, since one of many comes close by chance.
    miss = jnp.abs(rule.difference(top, own.anchor))
    drift = jnp.where(miss > 0, miss / own.extent, 0).max() * count**2 / lap_steps
    tells = ~is_first & (own.occasion == Occasion.LAST) & ~own.polished
    own.point, own.hop = hop.state, hop.steps
    with row.only_if(hop.there):
        own.point, own.anchor = top, jnp.where(is_first, top, own.anchor)
        own.count, own.hop, own.lap_resets = count, 0, resets
        own.lap_steps, own.lag = jnp.where(is_first, 0, lap_steps), jnp.where(close, count, 0)
        own.rough_lag = jnp.where(rough & (own.rough_lag == 0), count, own.rough_lag)
        with row.only_if(tells & (drift < row.returns.drift)):
            row.returns.drift = drift
    over = jnp.where(
        hop.there,
        close | (rough & own.stops_at_rough) | too_many | jnp.isnan(hop.steps),
        ~(hop.steps < room) | ~jnp.isfinite(hop.state).all(),
    )
    return jnp.where(over, row.to("search"), row.again)


@stage(uses=("cell", "path", "search", "multiplier", "tally"))
def lap_on_maxima(row: Orbit, place: int) -> jax.Array:
    """As `lap`. A visit takes one hop. If that fails, the lap ends at NaN."""
    rule, own, longest = row.rule, row.search, row.criteria.longest_cycle
    with row.only_if(own.hop == 0):
        note_gap(row)
    most = jnp.minimum(longest, own.hop + row.budget.astype(rule.dtype))
    row.multiplier.open_lap()
    hop = row.stepper.maxima(place).travel(own.point, own.hop, most, row.multiplier.vectors)
    row.spend(hop.taken(own.hop))
    row.multiplier.carry_on(hop.vectors)
    own.point, own.hop = hop.state, hop.steps
    with row.only_if(hop.there):
        row.multiplier.rescale()
        own.point, own.hop = rule.wrap(hop.state), 0
        own.count += 1
        own.lap_steps += hop.steps
        own.lap_resets += hop.resets
    lost = ~jnp.isfinite(own.point).all() | (own.hop >= longest)
    own.point = jnp.where(lost, jnp.nan, own.point)
    return jnp.where(~lost & (own.count < own.lag), row.again, row.to("power method", "confirm"))
