"""A tangent within the invariant subspace on which an orbit lies, such as an axis."""

import jax
import jax.numpy as jnp

from planescan_kernels import Values

from ...steppers import Stepper
from .observer import Block, cleared
from .tangent import Gauge


class Confined(Gauge):
    """Its vector has no part in a variable that stands still.

    The leading tangent may point out of the subspace. Its exponent is then a rate of invasion, and
    says nothing of chaos.
    """

    key = "confined"

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        vector = carry["vector"]
        moves = (stepper.lift(state) != state)[: len(vector)]
        # A rejected adaptive step moves nothing.
        vector = jnp.where(moves | ~moves.any(), vector, 0)
        return carry | {"vector": stepper.push(state, vector)}

    def close_block(self, carry: Values, block: Block) -> tuple[Values, jax.Array]:
        """It leaves the length of blocks to the others, so that it changes none of their bits."""
        return super().close_block(carry, block)[0], jnp.bool_(False)

    def open_round(self, carry: Values, pooled: jax.Array) -> Values:
        return cleared(carry, "growth", "weight")
