"""How large a variable is, also if it rests at 0.

Such a variable has no size of its own, yet it feels the rounding of those that drive it. So it is
judged against its past, and against what the Jacobian couples to it.
"""

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import rough

from ..numerics import generic_vector
from ..steppers import Stepper

_LONGEST_CHAIN = 3  # of variables at 0, each driven by the one before


def coupled_scales(stepper: Stepper, state: jax.Array, peak: jax.Array) -> jax.Array:
    """How far the others would move each variable. It is 0 unless that dwarfs its own peak."""
    rule = stepper.rule
    own, none = rule.magnitude(peak), jnp.zeros_like(peak)
    if rule.dimension == 1:
        return none
    mix = (generic_vector(rule.size) * rule.size**0.5).astype(rule.dtype)
    hidden = stepper.hidden_motion(state)
    timescale = stepper.steps_per_timescale * stepper.interval(state)

    def spread(_: jax.Array, coupled: jax.Array) -> jax.Array:
        change = mix * jnp.maximum(jnp.abs(state), coupled)
        moved = jnp.abs(stepper.damped(state, jax.jvp(stepper.field, (state,), (change,))[1]))
        moved = jnp.maximum(rough(moved * timescale), hidden)
        dwarfs = (moved > rule.criteria.coupled_factor * own) & jnp.isfinite(moved) & (coupled == 0)
        return jnp.where(dwarfs, moved, coupled)

    sizes: jax.Array = lax.fori_loop(0, min(rule.dimension - 1, _LONGEST_CHAIN), spread, none)
    return sizes
