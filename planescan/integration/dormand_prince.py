"""The explicit pair of orders 5 and 4 of Dormand and Prince, J. Comput. Appl. Math. 6 (1980)."""

import jax
import jax.numpy as jnp

from ..numerics import generic_vector
from .schemes import Pair, Rate, weighted

# A row for each stage after the first. The last stage is at the end of the step.
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


class DormandPrince(Pair):
    is_explicit = True

    def attempt(self, rate: Rate, state: jax.Array, dt: jax.Array) -> tuple[jax.Array, jax.Array]:
        slopes = [rate(state)]
        for weights in _STAGES:
            point = state + dt * weighted(weights, slopes)
            slopes.append(rate(point))
        return point, dt * weighted(_ERROR, slopes)

    def sensitivity(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        """With one product of the Jacobian, since a large system has no room for the matrix."""
        mix = (generic_vector(len(state)) * len(state) ** 0.5).astype(state.dtype)
        return dt * jnp.abs(jax.jvp(rate, (state,), (mix * state,))[1])
