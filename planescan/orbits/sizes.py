"""How large a variable is, also if it rests at 0.

Such a variable has no size of its own, yet it feels the rounding of those that drive it. So it is
judged against its past, and against what the Jacobian couples to it.
"""

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import Values, rough

from ..numerics import generic_vector
from ..steppers import BRISK_STEPS_OF_A_FLOW, Dynamics

_LONGEST_CHAIN = 3  # of variables at 0, each driven by the one before


def coupled_sizes(dynamics: Dynamics, state: jax.Array, peak: jax.Array) -> jax.Array:
    """How far the others would move each variable. It is 0 unless that dwarfs its own peak."""
    rule = dynamics.rule
    own, none = rule.magnitude(peak), jnp.zeros_like(peak)
    if rule.dimension == 1:
        return none
    mix = (generic_vector(rule.size) * rule.size**0.5).astype(rule.dtype)
    passing = none
    if rule.rate is not None:  # a section holds a variable still, though the flow moves it
        passing = jnp.abs(dynamics.flow_rate(state)) * dynamics.dt * BRISK_STEPS_OF_A_FLOW

    def spread(_: jax.Array, coupled: jax.Array) -> jax.Array:
        change = mix * jnp.maximum(jnp.abs(state), coupled)
        moved = jnp.abs(jax.jvp(dynamics.field, (state,), (change,))[1])
        moved = rough(moved * (rule.brisk_steps * dynamics.time_step))
        moved = moved if rule.rate is None else jnp.maximum(moved, passing)
        dwarfs = (moved > 100 * own) & jnp.isfinite(moved) & (coupled == 0)
        return jnp.where(dwarfs, moved, coupled)

    sizes: jax.Array = lax.fori_loop(0, min(rule.dimension - 1, _LONGEST_CHAIN), spread, none)
    return sizes


def sizes(row: Values) -> jax.Array:
    return jnp.maximum(row["peak"], row["coupled"])
