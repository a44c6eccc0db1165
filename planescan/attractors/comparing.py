"""The rule by which an orbit with a verdict lies on a known set, and the stages that apply it.

The orbit is followed towards each landmark of the set in turn. It lies on the set if it passes
them, and apart from it if it misses them for far longer than the set's leader ever did. Anything
in between is doubt, and an orbit in doubt never founds a set of its own.

A cycle with a neutral direction first slides along its continuum, to the point that is nearest to
the set. It lies apart only if it gets there and still misses the set.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from planescan_kernels import Backend

from ..method import Regime, is_one_of
from ..numerics import first_of
from ..orbits import CellPipeline, flag, integer
from ..steppers import Rule
from ..wavefront import Part, stage
from .approach import GuidedApproach, GuidedRow, blocks_in, inner_units, steered
from .ends import END_BUFFERS
from .labels import CLOUDS, CYCLES, NOWHERE, OPEN
from .roster import LANDMARKS, ROSTER_BUFFERS, ROSTER_INTS, Landmark, Record, Roster, Standing

_ENOUGH = 2  # close passes, or misses, that decide for a cloud


class Outcome(IntEnum):
    UNDECIDED = 0
    SAME = 1
    APART = 2
    DOUBT = 3


class Passes(NamedTuple):
    """Of the landmarks that an orbit has been sent to so far."""

    hits: jax.Array
    close_hits: jax.Array  # of those whose radius is small
    misses: jax.Array


def outcome_of(passes: Passes, is_cloud: jax.Array, same_regime: Any) -> jax.Array:
    """A cycle is exact, so one miss settles it. A wide landmark of a cloud may reach another."""
    hits, close_hits, misses = passes
    is_close = close_hits >= _ENOUGH
    of_cloud = first_of(
        (is_close | ((hits == LANDMARKS) & same_regime), Outcome.SAME),
        ((misses >= _ENOUGH) & (close_hits == 0), Outcome.APART),
        (hits + misses == LANDMARKS, Outcome.DOUBT),
        otherwise=Outcome.UNDECIDED,
    )
    of_cycle = first_of(
        (misses > 0, Outcome.APART), (hits == LANDMARKS, Outcome.SAME), otherwise=Outcome.UNDECIDED
    )
    return jnp.where(is_cloud, of_cloud, of_cycle)


class Sightings(Part[Any]):
    """How an orbit has fared with the set in one slot."""

    name = "sightings"
    slot = integer()
    hits = integer()
    close_hits = integer()
    misses = integer()

    @property
    def passes(self) -> Passes:
        return Passes(self.hits, self.close_hits, self.misses)

    def clear(self) -> None:
        self.hits = self.close_hits = self.misses = 0

    def note_leg(self) -> None:
        way, criteria = self.row.approach, self.row.rule.basin_criteria
        self.hits += way.has_arrived
        self.close_hits += way.has_arrived & (way.reach <= criteria.close_radius**2)
        self.misses += ~way.has_arrived


class _Leg(IntEnum):
    NONE = 0
    SLIDE = 1  # the tangent, which points at the set, loses all but its neutral part
    RELAX = 2
    LOOK = 3


class _Comparison(Part[Any]):
    name = "comparison"
    leg = integer()  # the last one
    slides = integer()
    is_level = flag()  # the last slide hardly moved it
    found = integer()  # the slot of the set on which it lies
    doubts = flag()


class _Row(GuidedRow):
    sightings: Sightings
    comparison: _Comparison


_PARTS = ("cell", "approach", "sightings", "comparison")


@stage(
    uses=_PARTS,
    ints=("orbits", "only_new"),
    buffers={"first new": "i4", "sets": "i4", "regime": "i2"},
    generic=True,
)
def _set_out(row: _Row) -> jax.Array:
    own, roster = row.comparison, Roster.of_item(row, row.cell.number, row.shared["orbits"])
    newest = row.fetch("first new", roster.cell)
    row.sightings.slot = jnp.where(row.shared["only_new"] > 0, newest, 0)
    own.leg, own.found, own.doubts = _Leg.NONE, NOWHERE, False
    is_settled = is_one_of(row.fetch("regime", row.cell.number), *CYCLES, *CLOUDS)
    return jnp.where(is_settled & (row.sightings.slot < roster.size), row.to("steer"), row.again)


@stage(
    uses=_PARTS,
    ints=(*ROSTER_INTS, "window", "run", "is_trial"),
    buffers=ROSTER_BUFFERS | END_BUFFERS | {"on trial": "i4"},
    generic=True,
)
def _steer(row: _Row) -> jax.Array:
    own, seen, number = row.comparison, row.sightings, row.cell.number
    roster, regime = Roster.of_item(row, number, row.shared["orbits"]), row.fetch("regime", number)
    record = roster.record(seen.slot)
    with row.only_if(own.leg == _Leg.NONE):
        seen.clear()
        row.approach.state, own.slides = row.cell.start, 0
    with row.only_if(own.leg == _Leg.LOOK):
        seen.note_leg()
    with row.only_if(own.leg == _Leg.SLIDE):
        _slide(row, roster.landmark(seen.slot, 0))

    outcome = outcome_of(seen.passes, record.is_cloud, regime == record.regime)
    slides_again = (regime == Regime.CONTINUUM) & (outcome == Outcome.APART) & ~own.is_level
    is_lost = row.approach.has_escaped | (own.slides >= row.rule.basin_criteria.most_slides)
    outcome = first_of(
        (~_is_comparable(row, roster, regime, record), Outcome.APART),
        (slides_again, jnp.where(is_lost, Outcome.SAME, Outcome.UNDECIDED)),
        (row.approach.has_escaped & record.is_cloud, Outcome.DOUBT),
        # A torus that passes a cycle is only a slow way there.
        ((outcome == Outcome.SAME) & is_one_of(regime, *CLOUDS) & ~record.is_cloud, Outcome.DOUBT),
        otherwise=outcome,
    )
    with row.only_if(slides_again):
        seen.clear()
    _aim(row, roster, regime, record, slides=slides_again)

    is_decided = outcome != Outcome.UNDECIDED
    is_vetoed = (outcome == Outcome.DOUBT) & ~record.is_cloud
    with row.only_if(is_decided):
        own.found = jnp.where((outcome == Outcome.SAME) & (own.found < 0), seen.slot, own.found)
        # An attractor may well lie within a transient, and pass some of its landmarks.
        own.doubts |= (outcome == Outcome.DOUBT) & (record.standing != Standing.FAILED)
        own.found = jnp.where(is_vetoed, NOWHERE, own.found)
        seen.slot, own.leg = seen.slot + 1, _Leg.NONE
    is_over = (own.found >= 0) & (_kick_past_cycles(row, roster) == 0)
    is_over |= is_vetoed | (seen.slot >= roster.size)
    label = jnp.where(own.found >= 0, own.found, OPEN)
    row.put("labels", number, label, is_over & ((own.found >= 0) | own.doubts))
    return first_of(
        (is_over, row.to("start")), (is_decided, row.again), otherwise=row.to("approach")
    )


def _kick_past_cycles(row: _Row, roster: Roster) -> jax.Array:
    """A slow torus on trial meets every cycle too, even after it has found its own set. Else 0."""
    is_torus = row.fetch("regime", row.cell.number) == Regime.QUASIPERIODIC
    kick = roster.landmark(row.fetch("on trial", roster.cell), 0).kick
    return jnp.where(is_torus & (row.shared["is_trial"] > 0), kick, 0)


def _is_comparable(row: _Row, roster: Roster, regime: jax.Array, record: Record) -> jax.Array:
    """A torus that has failed its trial may only have been young, so a later run forgets it."""
    number = row.cell.number
    is_forgotten = (record.standing == Standing.FAILED) & (record.regime != Regime.CHAOTIC)
    is_forgotten &= record.run != row.shared["run"]
    moves_alike = (row.fetch("duration", number) > 1) == (record.lap > 1)
    same_family = (row.fetch("period", number) == record.period) & moves_alike
    of_cycle = (regime == record.regime) & (same_family | (regime != Regime.CONTINUUM))
    of_cycle |= _kick_past_cycles(row, roster) > 0
    of_cloud = is_one_of(regime, *CLOUDS) & (row.comparison.found < 0)
    return jnp.where(record.is_cloud, of_cloud, of_cycle) & ~is_forgotten


def _slide(row: _Row, landmark: Landmark) -> None:
    rule, way = row.rule, row.approach
    jump = way.tangent / inner_units(rule, landmark)
    row.comparison.is_level = jump @ jump <= rule.basin_criteria.loop_radius**2
    way.state = rule.wrap(way.state + rule.padded(way.tangent))
    row.comparison.slides += 1


def _aim(row: _Row, roster: Roster, regime: jax.Array, record: Record, slides: jax.Array) -> None:
    """Prepare the next leg."""
    rule, own, seen, way = row.rule, row.comparison, row.sightings, row.approach
    criteria, window = rule.basin_criteria, row.shared["window"]
    slides |= (regime == Regime.CONTINUUM) & (own.leg == _Leg.NONE)
    own.leg = first_of(
        (slides, _Leg.SLIDE), (own.leg == _Leg.SLIDE, _Leg.RELAX), otherwise=_Leg.LOOK
    )
    landmark = roster.landmark(seen.slot, jnp.minimum(seen.hits + seen.misses, LANDMARKS - 1))
    # A slide or a kick leaves an orbit only near a cycle.
    is_exact = record.is_cloud | is_one_of(regime, Regime.PERIODIC, Regime.REST_POINT)
    radius = jnp.maximum(landmark.radius, jnp.where(is_exact, 0, criteria.least_radius))
    # Adaptive steps differ from lap to lap.
    laps = blocks_in(2 * jnp.ceil(row.fetch("duration", row.cell.number)).astype(jnp.int32) + 1)
    looking = jnp.where(is_one_of(regime, *CLOUDS), criteria.follower_windows * window, laps)
    looks = own.leg == _Leg.LOOK
    way.aim(landmark, jnp.where(looks, radius, -1), jnp.where(looks, looking, 2 * window))
    with row.only_if(regime == Regime.QUASIPERIODIC):
        kick = jnp.where(record.is_cloud, landmark.kick, _kick_past_cycles(row, roster))
        way.help_along(kick, criteria.calm_windows * window)
    with row.only_if(slides):
        towards = jnp.where(rule.counted, 0, rule.difference(landmark.state, way.state))
        way.tangent, way.is_across = towards[: rule.dimension], record.lap > 1


def comparison_pipeline(rule: Rule, backend: Backend) -> CellPipeline:
    """An orbit gets the slot of its set as its label, or `OPEN` if it is in doubt."""
    return steered(backend, rule, _set_out, _steer, [GuidedApproach(), Sightings(), _Comparison()])
