"""Where float32 can stand in for float64."""

import jax
import jax.numpy as jnp
from jax import lax

from ...steppers import Rule
from ..cell import CellRow
from ..cycles.conserved import may_have_total
from ..points import is_on_fine_axis

_SPARED, _SCRAMBLE = 256, 1_640_531_527


def leaves_range(rule: Rule, before: jax.Array, after: jax.Array) -> jax.Array:
    """A variable that is 0 and stays so is within it."""
    within = _is_within_range(rule, rule.outer(after)) | ((before == 0) & (after == 0))
    return ~within[: rule.dimension].all()


def _is_within_range(rule: Rule, values: jax.Array) -> jax.Array:
    """Well inside that of float32, which leaves room for products and for dips within a block."""
    size, most = jnp.abs(values), rule.criteria.float32_range
    return (size >= 1 / most) & (size <= most)


def dithered(rule: Rule, state: jax.Array, start: jax.Array, done: jax.Array) -> jax.Array:
    """The state moved by its last bit, one way or the other as the clock has it.

    Left alone, thin chaos in float32 closes on itself within thousands of steps, and then has the
    exponent of that loop. All variables move alike, which keeps symmetries, but round numbers stay:
    they may be zeros, counts or switches. The first steps of a leg are spared, so that an orbit
    which sits on an unstable cycle is seen to.
    """
    clock, eps = (start + done) >> 3, float(jnp.finfo(state.dtype).eps)
    factor = jnp.where(clock * clock * _SCRAMBLE < 0, 1 + eps, 1 - eps).astype(state.dtype)
    is_round = (lax.bitcast_convert_type(state, jnp.int32) & 0xFF == 0) | rule.in_clock
    return jnp.where(is_round | (done <= _SPARED), state, state * factor)


def moves(rule: Rule, state: jax.Array, parameters: jax.Array) -> tuple[jax.Array, jax.Array]:
    """How far each variable moves in one step, and how much float32 gets that wrong."""
    assert rule.single is not None
    rough_state, rough_parameters = state.astype("f4"), parameters.astype("f4")
    with jax.enable_x64(False):
        rough = rule.single.at(rough_parameters).lift(rough_state) - rough_state
    move = rule.at(parameters).lift(state) - state
    return jnp.abs(move), jnp.abs(rough.astype(rule.dtype) - move)


def suits_single(row: CellRow) -> jax.Array:
    """Whether a cell may set out in float32: all is in range, and its first step is faithful.

    It must also differ from its neighbours there, and have no total to be worn away.
    """
    rule, state, parameters = row.rule, row.cell.start, row.cell.parameters
    move, error = moves(rule, state, parameters)
    held = ((parameters == 0) | _is_within_range(rule, parameters)).all()
    faithful = (error <= rule.criteria.float32_first_step * move).all()
    needs_float64 = is_on_fine_axis(rule, row.shared, row.cell.number)
    if rule.conserves:
        needs_float64 |= may_have_total(row.stepper, state)
    return held & faithful & ~(leaves_range(rule, state, state) | needs_float64)
