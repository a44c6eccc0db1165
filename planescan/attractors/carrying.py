"""The stages that carry a point of an attractor from one cell to another.

The parameters change in small steps, so that the orbit can keep to an attractor that moves further
than its basin is wide. If the mean of the orbit makes most of its way in one such step, the orbit
has jumped to another attractor.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Backend

from ..numerics import generic_vector
from ..orbits import CellPipeline, integer, real, vector
from ..steppers import Rule
from ..wavefront import Column, Part, stage
from .approach import BLOCK, GuidedApproach, GuidedRow, steered
from .trials import barely

_LAST_LEGS = 2  # at the new parameters, since an orbit takes time to leave what has vanished


class _Ramp(Part[Any]):
    name = "ramp"
    goal = Column(shape=lambda rule: rule.parameters.spec.shape)
    legs = integer()  # that it has taken
    mean = vector()  # in the last of them
    largest_move = real()
    whole_way = real()


class _Row(GuidedRow):
    ramp: _Ramp


_carrying = stage(
    uses=("cell", "approach", "ramp"),
    ints=("orbits", "own_seeds", "window"),
    buffers={"is whole": "i2", "jumped": "i2"}
    | dict.fromkeys(("seeds", "seed parameters", "sizes", "final_state"), float),
    generic=True,
)


@_carrying
def _set_out(row: _Row) -> jax.Array:
    """The first seeds of a cell are its own attractors, which stay where they are."""
    rule, own, number = row.rule, row.ramp, row.cell.number
    seed = row.fetch("seeds", number, (rule.size,))
    seed = jnp.where(rule.logged, jnp.maximum(seed, np.finfo(rule.dtype).tiny), seed)
    row.approach.state, own.goal = rule.inner(seed), row.cell.parameters
    own.legs, own.mean, own.largest_move, own.whole_way = 0, 0, 0, 0
    row.put("final_state", number, row.approach.state)
    _aim(row)
    is_own = lax.rem(number, row.shared["orbits"]) < row.shared["own_seeds"]
    return jnp.where(is_own, row.again, row.to("approach"))


@_carrying
def _steer(row: _Row) -> jax.Array:
    rule, own, way, criteria = row.rule, row.ramp, row.approach, row.rule.basin_criteria
    mean = way.total / (BLOCK * _blocks(row)).astype(rule.dtype)
    size = jnp.maximum(jnp.maximum(-way.low, way.high), row.fetch("sizes", 0, (rule.size,)))
    size = jnp.where(rule.periods > 0, (rule.periods / np.pi).astype(rule.dtype), size)
    moves = jnp.where((size > 0) & ~rule.in_clock, jnp.abs(mean - own.mean) / size, 0)
    move = jnp.where(own.legs > 0, moves.max(), 0)
    own.largest_move, own.whole_way = jnp.maximum(own.largest_move, move), own.whole_way + move
    own.mean, own.legs = mean, own.legs + 1

    is_over = (own.legs > criteria.ramp_steps + _LAST_LEGS) | way.has_escaped
    least_jump = jnp.maximum(criteria.jump_size, criteria.jump_share * own.whole_way)
    row.put("final_state", row.cell.number, way.state, is_over)
    row.put("jumped", row.cell.number, own.largest_move > least_jump, is_over)
    way.state = _nudged(rule, way.state, row.cell.start)
    _aim(row)
    return jnp.where(is_over, row.to("start"), row.to("approach"))


def _nudged(rule: Rule, state: jax.Array, start: jax.Array) -> jax.Array:
    """Off a cycle or an axis that has begun to repel.

    It is far gentler than the nudge of `follow=`, which would throw an orbit out of a thin basin.
    """
    size = barely(rule)
    moved = state * (1 + size * generic_vector(rule.size)).astype(rule.dtype)
    # Only a variable that has died out is brought back, to a tiny share of its start.
    revived = jnp.where(rule.logged, start + 2 * math.log(size), size**2 * start)
    is_dead = jnp.where(rule.logged, state < revived, jnp.abs(state) < jnp.abs(revived))
    return jnp.where(rule.counted, state, jnp.where(is_dead, revived, moved))


def _blocks(row: _Row) -> jax.Array:
    return 1 + (row.shared["window"] >> 2)


def _aim(row: _Row) -> None:
    """A parameter that must be a whole number changes at once."""
    rule, goal = row.rule, row.ramp.goal
    first = row.fetch("seed parameters", row.cell.number, goal.shape)
    share = row.ramp.legs.astype(rule.dtype) / rule.basin_criteria.ramp_steps
    is_there = (share >= 1) | ((share > 0) & (row.fetch("is whole", 0, goal.shape) > 0))
    between = jnp.where(first == goal, goal, first + share * (goal - first))
    row.cell.parameters = jnp.where(is_there, goal, between)
    row.approach.wander(_blocks(row))


def carrying_pipeline(rule: Rule, backend: Backend) -> CellPipeline:
    return steered(backend, rule, _set_out, _steer, [GuidedApproach(), _Ramp()])
