"""Set aside the neutral directions of a cycle that are due to something the system conserves.

A total or a counter gives every lap a multiplier of 1, whatever the orbit does. The cycle attracts
if it does so among the states with the same total. Other neutral directions, as at a bifurcation
or round a centre, are told apart by how the Jacobian varies, and they stay.
"""

import jax
import jax.numpy as jnp
from jax import lax

from ...numerics import generic_vector
from ...steppers import Rule, Stepper
from ..row import Orbit


def lap_rounding(rule: Rule, steps: jax.Array) -> jax.Array:
    """How far from 1 a multiplier that is exactly 1 can come out."""
    return (
        rule.criteria.neutral_rounding
        * float(jnp.finfo(rule.dtype).eps)
        * (rule.compared + jnp.sqrt(steps))
    )


def without_conserved(
    row: Orbit, transposed: jax.Array, log2_scale: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The monodromy matrix with a multiplier of 0 in each conserved direction, and their number."""
    rule, search = row.rule, row.search
    size = rule.compared
    identity, unit = jnp.eye(size, dtype=rule.dtype), rule.magnitude(row.path.scales)[:size]
    lap = transposed.T * jnp.exp2(log2_scale)
    unit = jnp.maximum(unit, jnp.abs(lap) @ unit / 100)  # for a variable that died unseen
    unit = jnp.where(unit > 0, unit, 1)
    lap = lap * unit / unit[:, None]
    rounding = lap_rounding(rule, search.lap_steps) * jnp.maximum(1, jnp.abs(lap).max())
    change = lap - identity
    unreached, unfelt = lax.map(lambda m: _complement(m, rounding), jnp.stack([change.T, change]))
    count = jnp.round(jnp.trace(unreached))

    mix = generic_vector(size).astype(rule.dtype)
    along = jnp.where(search.on_maxima, mix, unfelt @ mix)
    bend, terms = (x[:size] for x in _bend(row.stepper, search.anchor, rule.padded(along * unit)))
    is_total = jnp.abs(unreached @ (bend / unit)) <= 16 * rounding * (terms / unit).max()
    # Something must be left to attract, beside the direction along a flow's orbit.
    holds = is_total.all() & (count > 0) & (count < rule.dimension - search.on_maxima)
    holds &= rounding < 0.01
    scaled = transposed * unit[:, None] / unit
    within = lax.map(lambda vector: vector - unreached @ vector, scaled) * unit / unit[:, None]
    return jnp.where(holds, within, transposed), jnp.where(holds, count, 0)


def may_have_total(stepper: Stepper, state: jax.Array) -> jax.Array:
    """Whether the changes in this state's move nearly miss a direction, as they do with a total."""
    rule, point = stepper.rule, stepper.rule.outer(state)

    def change(way: jax.Array) -> jax.Array:
        moved = stepper.change(jax.jvp(stepper.outer_field, (point,), (way,))[1], way)
        return jnp.asarray(moved[: rule.dimension])

    changes = lax.map(change, jnp.eye(rule.dimension, rule.size, dtype=rule.dtype))
    for axis in (0, 1):  # so that the units do not matter
        largest = jnp.abs(changes).max(axis=axis, keepdims=True)
        changes /= jnp.where(largest > 0, largest, 1)
    missed = _complement(changes, jnp.asarray(rule.criteria.float32_total, rule.dtype))
    return ~(jnp.trace(missed) < 0.5)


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


def _bend(stepper: Stepper, state: jax.Array, way: jax.Array) -> tuple[jax.Array, jax.Array]:
    """What a total cannot feel, and the size of its terms.

    That is a flow's derivative this way, a little way off, and the change in a map's.
    """
    rule, point = stepper.rule, stepper.rule.outer(state)
    stretch = jnp.where(rule.logged, point, 1)

    @rule.equations.off_orbit
    def slope(share: jax.Array) -> jax.Array:
        there = rule.outer(state + share * way * ~rule.counted)
        return jax.jvp(stepper.outer_field, (there,), (way * stretch,))[1] / stretch

    here, there = lax.map(slope, jnp.array([0, 0.03], rule.dtype))
    size = (
        jnp.abs(here)
        + jnp.abs(there)
        + jnp.abs(way) / (stepper.steps_per_timescale * stepper.interval(state))
    )
    return stepper.change(there, here), size
