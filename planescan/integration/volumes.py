"""How fast a flow changes volumes. Where it keeps them, the errors of its steps add up."""

import jax
import jax.numpy as jnp
import numpy as np

from ..tracing import MOST_IN_REGISTERS
from .schemes import Rate
from .surfaces import Pieces, entry


def trace_of_jacobian(rate: Rate, state: jax.Array, variables: int) -> jax.Array:
    """Over the first so many variables."""
    return jnp.trace(jax.jacfwd(rate)(state)[:variables, :variables])


def divergence(rate: Rate, state: jax.Array, variables: int, number: jax.Array) -> jax.Array:
    """The same. For a large state it is right only on average over the `number`."""
    if variables <= MOST_IN_REGISTERS:
        return trace_of_jacobian(rate, state, variables)
    place = number % variables
    way = (np.arange(len(state), dtype=state.dtype) == place).astype(state.dtype)
    return variables * entry(jax.jvp(rate, (state,), (way,))[1], place)


def dilation_rate(pieces: Pieces, point: jax.Array, number: jax.Array) -> jax.Array:
    """The `divergence` of pieces that end with the time. It is NaN if they have any jumps."""
    if not pieces.are_one:
        return jnp.full((), jnp.nan, point.dtype)
    return divergence(lambda x: pieces.at(x).rate, point, len(point) - 1, number)
