"""The stages that give a start to a set with no verdict of its own, if it passes the landmarks.

That takes a small share of the steps of a verdict. Only a set that absorbs is offered: a cycle, or
a cloud whose trial has shown that the neighbourhood of its landmarks lies in its basin.
"""

from typing import Any

import jax
import jax.numpy as jnp

from planescan_kernels import Backend

from ..numerics import first_of
from ..orbits import CellPipeline, flag, integer
from ..steppers import Rule
from ..wavefront import Part, stage
from .approach import Approach, ApproachRow, blocks_in, steered
from .comparing import Outcome, Sightings, outcome_of
from .labels import ESCAPED, OPEN
from .roster import LANDMARKS, ROSTER_BUFFERS, ROSTER_INTS, Roster, Standing

_SHORTEST_LEG = 16  # blocks. An orbit needs time to reach a cycle, and each leg costs two visits


class _Tour(Part[Any]):
    name = "tour"
    blocks = integer()  # that it may still take
    is_under_way = flag()  # it has just had a leg


class _Row(ApproachRow):
    sightings: Sightings
    tour: _Tour


_PARTS = ("cell", "approach", "sightings", "tour")


@stage(uses=_PARTS, ints=("most_blocks",), generic=True)
def _set_out(row: _Row) -> jax.Array:
    row.approach.state, row.sightings.slot = row.cell.start, 0
    row.tour.blocks, row.tour.is_under_way = row.shared["most_blocks"], False
    row.sightings.clear()
    return row.to("steer")


@stage(
    uses=_PARTS,
    ints=(*ROSTER_INTS, "window"),
    buffers=ROSTER_BUFFERS | {"final_state": float},
    generic=True,
)
def _steer(row: _Row) -> jax.Array:
    own, seen, way, number = row.tour, row.sightings, row.approach, row.cell.number
    roster = Roster.of_item(row, number, row.shared["orbits"])
    with row.only_if(own.is_under_way):
        seen.note_leg()
        own.blocks += way.blocks
    slot, record = seen.slot, roster.record(seen.slot)
    has_arrived = outcome_of(seen.passes, record.is_cloud, same_regime=True) == Outcome.SAME
    is_offered = (record.standing == Standing.ABSORBS) & (slot < roster.size)
    moves_on = ~is_offered | (seen.misses > 0)
    with row.only_if(moves_on):
        seen.clear()
        seen.slot = jnp.where(slot + 1 < roster.size, slot + 1, 0)

    record = roster.record(seen.slot)
    landmark = roster.landmark(seen.slot, jnp.minimum(seen.hits, LANDMARKS - 1))
    laps = jnp.maximum(blocks_in(2 * record.lap), _SHORTEST_LEG)
    blocks = jnp.where(record.is_cloud, row.shared["window"], laps)
    own.is_under_way = (record.standing == Standing.ABSORBS) & (seen.slot < roster.size)
    # With no set to offer, the whole allowance is soon spent on these empty turns.
    own.blocks -= jnp.where(own.is_under_way, blocks, row.shared["window"] >> 2)
    way.aim(landmark, landmark.radius, blocks)

    has_escaped = way.has_escaped
    is_over = has_arrived | has_escaped | ((own.blocks < 0) & (seen.hits == 0)) | (roster.size == 0)
    # The engine tells an escape from a failure of the integrator, so it gets the start.
    escape = OPEN if row.rule.integrates else ESCAPED
    label = first_of((has_escaped, escape), (has_arrived, slot), otherwise=OPEN)
    row.put("labels", number, label, is_over)
    row.put("final_state", number, way.state, is_over & ~has_escaped)
    return first_of(
        (is_over, row.to("start")), (own.is_under_way, row.to("approach")), otherwise=row.again
    )


def shortcut_pipeline(rule: Rule, backend: Backend) -> CellPipeline:
    return steered(backend, rule, _set_out, _steer, [Approach(), Sightings(), _Tour()])
