"""The explicit pair of orders 5 and 4 of Tsitouras, Comput. Math. Appl. 62 (2011)."""

import jax
import jax.numpy as jnp

from ..numerics import generic_vector
from .schemes import Pair, Rate, weighted

# A row for each stage after the first. The last stage is at the end of the step.
_STAGES = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (
        *(5.86145544294642, -12.92096931784711, 8.159367898576159),
        *(-0.071584973281401, -0.028269050394068383),
    ),
    (
        *(0.09646076681806523, 0.01, 0.4798896504144996),
        *(1.379008574103742, -3.290069515436081, 2.324710524099774),
    ),
)
_ERROR = (
    *(0.0017800110522257773, 0.0008164344596567463, -0.007880878010261994, 0.1447110071732629),
    *(-0.5823571654525552, 0.45808210592918686, -1 / 66),
)


class Tsitouras(Pair):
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
