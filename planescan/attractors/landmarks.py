"""The stages that give a new set its landmarks, from the orbit that leads it.

A cycle's landmarks are as sharp as the cycle is known. A cloud's are as sharp as its own leader can
show: the radius is a little more than the leader needs to pass within it in every window. If the
leader of a torus only ever drifts away from its landmark, the torus fills slowly, and gets a kick.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import Backend

from ..method import Regime
from ..numerics import first_of
from ..orbits import CellPipeline, flag, integer, real, vector
from ..steppers import Rule
from ..wavefront import Part, stage
from .approach import GuidedApproach, GuidedRow, blocks_in, steered
from .roster import LANDMARKS, ROSTER_BUFFERS, ROSTER_INTS, Landmark, Roster


class _Survey(Part[Any]):
    name = "survey"
    state = vector()  # the landmark
    windows = integer()  # that have been begun
    widest = real()  # the greatest of their least distances, squared
    drifts = flag()  # each of those distances was the greatest so far


class _Row(GuidedRow):
    survey: _Survey


_surveying = stage(
    uses=("cell", "approach", "survey"),
    ints=(*ROSTER_INTS, "window", "sharpness"),
    buffers=ROSTER_BUFFERS | {"final_state": float, "first new": "i4", "sizes": float},
    generic=True,
)


def _newest(row: _Row) -> tuple[Roster, jax.Array, jax.Array]:
    """The cell's roster, its last slot, and which of that set's landmarks the row makes."""
    roster = Roster.of_item(row, row.cell.number, LANDMARKS)
    return roster, roster.size - 1, lax.rem(row.cell.number, jnp.int32(LANDMARKS))


@_surveying
def _set_out(row: _Row) -> jax.Array:
    """The first leg finds the range of the set, and ends at the landmark."""
    roster, slot, number = _newest(row)
    record = roster.record(slot)
    leader = roster.cell * row.shared["orbits"] + record.leader
    row.approach.state = row.fetch("final_state", leader, (row.rule.size,))
    whole = jnp.where(record.is_cloud, row.shared["window"], blocks_in(record.lap))
    row.approach.wander(whole + number * (1 + whole // LANDMARKS))
    row.survey.windows, row.survey.widest, row.survey.drifts = 0, 0, True
    is_new = slot >= row.fetch("first new", roster.cell)
    return jnp.where(is_new, row.to("approach"), row.again)


@_surveying
def _steer(row: _Row) -> jax.Array:
    (roster, slot, number), own, way = _newest(row), row.survey, row.approach
    criteria, record, is_first = row.rule.basin_criteria, roster.record(slot), own.windows == 0
    own.state = jnp.where(is_first, way.state, own.state)
    least_unit, most_unit = _limits_of_units(row, record.is_cloud)
    least_unit = jnp.where(is_first, least_unit, way.least_unit)
    most_unit = jnp.where(is_first, most_unit, way.most_unit)
    # One block leads away from the landmark, and does not count.
    own.drifts &= (own.windows <= 1) | (way.least >= own.widest)
    own.widest = jnp.where(own.windows > 1, jnp.maximum(own.widest, way.least), 0)
    is_slow = own.drifts | (own.widest <= criteria.finest_radius**2)
    kick = jnp.where(is_slow & (record.regime == Regime.QUASIPERIODIC), criteria.kick, 0)
    sharpness = row.shared["sharpness"].astype(row.rule.dtype)
    least = jnp.maximum(kick, criteria.least_radius / sharpness)
    radius = first_of(
        (record.is_cloud, jnp.maximum(criteria.landmark_margin * jnp.sqrt(own.widest), least)),
        ((record.lap > 1) & row.rule.is_flow, criteria.loop_radius),
        otherwise=criteria.finest_radius,
    )
    radius, kick = (number.astype(own.widest.dtype) for number in (radius, kick))
    landmark = Landmark(own.state, least_unit, most_unit, radius, kick)
    way.aim(landmark, -1.0, jnp.where(is_first, 1, row.shared["window"]))
    own.windows += 1
    goes_on = record.is_cloud & (own.windows <= criteria.leader_windows + 1)
    row.put("landmarks", roster.place(slot) * LANDMARKS + number, landmark.packed(), ~goes_on)
    return jnp.where(goes_on, row.to("approach"), row.to("start"))


def _limits_of_units(row: _Row, is_cloud: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A cloud is measured against its own extent, so that a small one is resolved too.

    Different attractors of populations crowd together near the axes. So a variable that keeps its
    sign is also measured against its own size there.
    """
    rule, way, criteria = row.rule, row.approach, row.rule.basin_criteria
    largest = jnp.maximum(jnp.abs(way.low), jnp.abs(way.high))
    extent = jnp.maximum(way.high - way.low, criteria.least_extent * largest)
    history = row.fetch("sizes", 0, (rule.size,))
    most = units(rule, jnp.where(is_cloud, extent, largest), history)
    is_alive = largest > criteria.least_unit * history
    is_relative = is_cloud & is_alive & ((way.low > 0) | (way.high < 0) | rule.logged)
    is_relative &= (rule.periods == 0) & ~rule.in_clock
    most = jnp.where(rule.in_clock, criteria.least_extent, most)  # the clock must match
    return jnp.where(is_relative, criteria.deepest_unit * most, most), most


def units(rule: Rule, sizes: Any, starts: Any) -> Any:
    """For each variable, from its size on an attractor. Arrays are NumPy's or JAX's.

    `starts` is the rule's history. It is the yardstick for a variable that dies out or rests at 0.
    """
    xp = sizes.__array_namespace__()
    size = xp.maximum(sizes, rule.basin_criteria.least_unit * starts)
    return xp.where(rule.periods > 0, rule.periods.astype(size.dtype), xp.where(size > 0, size, 1))


def survey_pipeline(rule: Rule, backend: Backend) -> CellPipeline:
    """It has `LANDMARKS` items for each cell."""
    return steered(backend, rule, _set_out, _steer, [GuidedApproach(), _Survey()])
