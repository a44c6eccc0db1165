"""The tangent of a system that conserves something."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ...numerics import Array, generic_vector, rescale
from ...steppers import Rule, Stepper
from .observer import Block
from .tangent import Tangent, Transverse


class Inside(Tangent):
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
        fresh = rescale(_inside(block.stepper, block.state))[0]
        length = 0.5 * jnp.log(fresh @ fresh)
        anew = ((carry["slack"] <= 0) | (slack <= 0)) & jnp.isfinite(length)
        return closed | {
            "vector": jnp.where(anew, fresh, closed["vector"]),
            "log_norm": jnp.where(anew, length, closed["log_norm"]),
            "slack": jnp.where(anew, most, slack),
        }, too_long


class InsideAndAcross(Inside, Transverse):
    key = "inside and across"


def _inside(stepper: Stepper, state: jax.Array) -> jax.Array:
    """The difference between the moves of two neighbours, which leaves every total as it is."""
    rule, point = stepper.rule, stepper.rule.outer(state)
    way = generic_vector(rule.size).astype(rule.dtype) * ~rule.counted
    way *= jnp.where(rule.logged, point, rule.magnitude(state))
    moved = stepper.change(jax.jvp(stepper.outer_field, (point,), (way,))[1], way)
    return (moved / jnp.where(rule.logged, point, 1))[: rule.dimension]
