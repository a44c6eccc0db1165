"""Set aside the neutral directions of a cycle that are due to something the system conserves.

A total or a counter gives every lap a multiplier of 1, whatever the orbit does. The cycle attracts
if it does so among the states with the same total. Other neutral directions, as at a bifurcation
or round a centre, are told apart by how the Jacobian varies, and they stay.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Values

from ..numerics import Array, generic_vector, rescale
from ..steppers import Dynamics, Rule
from .observer import Block
from .sizes import sizes
from .stage import if_so
from .tangent import Tangent, Transverse, tangent_of


def lap_rounding(rule: Rule, steps: jax.Array) -> jax.Array:
    """How far from 1 a multiplier that is exactly 1 can come out."""
    margin = 1e4 if rule.dtype == jnp.float64 else 1
    return 4 * margin * float(jnp.finfo(rule.dtype).eps) * (rule.size + jnp.sqrt(steps))


def without_conserved(rule: Rule, row: Values) -> Values:
    """The lap with a multiplier of 0 in each conserved direction, and the number of those."""
    anchor, identity = row["anchor"], jnp.eye(rule.size, dtype=rule.dtype)
    unit = rule.magnitude(sizes(row))
    lap = row["jacobian"].T * jnp.exp2(row["doublings"])
    unit = jnp.maximum(unit, jnp.abs(lap) @ unit / 100)  # for a variable that died unseen
    unit = jnp.where(unit > 0, unit, 1)
    lap = lap * unit / unit[:, None]
    rounding = lap_rounding(rule, row["lap_steps"]) * jnp.maximum(1, jnp.abs(lap).max())
    change = lap - identity
    unreached, unfelt = lax.map(lambda m: _complement(m, rounding), jnp.stack([change.T, change]))
    count = jnp.round(jnp.trace(unreached))

    mix = generic_vector(rule.size).astype(rule.dtype)
    along = jnp.where(row["of_maxima"], mix, unfelt @ mix)
    bend, size = _bend(Dynamics(rule, row["parameters"]), anchor, along * unit)
    is_total = jnp.abs(unreached @ (bend / unit)) <= 16 * rounding * (size / unit).max()
    # Something must be left to attract, beside the direction along a flow's orbit.
    holds = is_total.all() & (count > 0) & (count < rule.dimension - row["of_maxima"])
    holds &= rounding < 0.01
    scaled = row["jacobian"] * unit[:, None] / unit
    within = lax.map(lambda vector: vector - unreached @ vector, scaled) * unit / unit[:, None]
    return {
        "jacobian": jnp.where(holds, within, row["jacobian"]),
        "directions": jnp.where(holds, count, 0).astype(jnp.int32),
    }


def _complement(vectors: jax.Array, rounding: jax.Array) -> jax.Array:
    """The projection on to what the rows do not span, by Gram-Schmidt with pivoting."""

    def take_longest(_: jax.Array, pair: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, ...]:
        left, projection = pair
        squares = (left * left).sum(axis=1)
        longest = left[squares.argmax()]
        axis = jnp.where(squares.max() > rounding**2, longest / jnp.sqrt(squares.max()), 0)
        return left - jnp.outer(left @ axis, axis), projection - jnp.outer(axis, axis)

    identity = jnp.eye(len(vectors), dtype=vectors.dtype)
    projection: jax.Array = lax.fori_loop(0, len(vectors), take_longest, (vectors, identity))[1]
    return projection


def _bend(dynamics: Dynamics, state: jax.Array, way: jax.Array) -> tuple[jax.Array, jax.Array]:
    """What a total cannot feel, and the size of its terms.

    That is a flow's derivative this way, a little way off, and the change in a map's.
    """
    rule, point = dynamics.rule, dynamics.rule.outer(state)
    stretch = jnp.where(rule.logged, point, 1)

    @rule.equations.off_orbit
    def slope(share: jax.Array) -> jax.Array:
        there = rule.outer(state + share * way * ~rule.counted)
        return jax.jvp(dynamics.outer_field, (there,), (way * stretch,))[1] / stretch

    here, there = lax.map(slope, jnp.array([0, 0.03], rule.dtype))
    size = jnp.abs(here) + jnp.abs(there) + jnp.abs(way) / (rule.brisk_steps * dynamics.time_step)
    return there - here * (not rule.is_flow), size


class _Inside(Tangent):
    """A vector among the states with the same totals, so that their zero exponents do not show.

    Rounding leads it out as it shrinks, so it starts anew when `slack` e-folds are used up.
    """

    key = "inside"

    def columns(self, rule: Rule) -> dict[str, Array]:
        return super().columns(rule) | {"slack": np.zeros((), rule.dtype)}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        closed, too_long = super().close_block(carry, block)
        most = -0.5 * math.log(np.finfo(block.state.dtype).eps)
        slack = jnp.minimum(carry["slack"] + (closed["recent"] - carry["recent"]), most)
        fresh = rescale(_inside(block.dynamics, block.state))[0]
        length = 0.5 * jnp.log(fresh @ fresh)
        anew = ((carry["slack"] <= 0) | (slack <= 0)) & jnp.isfinite(length)
        restart = {"vector": fresh, "log_norm": length, "slack": most}
        closed |= {"slack": slack}
        return closed | if_so(anew, restart, closed), too_long


class _InsideAndAcross(_Inside, Transverse):
    key = "inside and across"


def _inside(dynamics: Dynamics, state: jax.Array) -> jax.Array:
    """The difference between the moves of two neighbours, which leaves every total as it is."""
    rule, point = dynamics.rule, dynamics.rule.outer(state)
    way = generic_vector(rule.size).astype(rule.dtype) * ~rule.counted
    way *= jnp.where(rule.logged, point, rule.magnitude(state))
    moved = jax.jvp(dynamics.outer_field, (point,), (way,))[1] - way * (not rule.is_flow)
    return (moved / jnp.where(rule.logged, point, 1))[: rule.dimension]


def deciding_tangent(rule: Rule) -> Tangent:
    """The one whose exponent tells a cycle from a torus."""
    if not rule.conserves:
        return tangent_of(rule)
    return _InsideAndAcross() if rule.is_flow else _Inside()
