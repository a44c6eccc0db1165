"""Helpers for arrays, on the host and in kernels."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread more evenly over a circle than any others


def first_of(*cases: tuple[Any, Any], otherwise: Any) -> jax.Array:
    """The value that goes with the first condition that holds."""
    chosen = otherwise
    for condition, value in reversed(cases):
        chosen = jnp.where(condition, value, chosen)
    return jnp.asarray(chosen)


def is_lost(state: jax.Array) -> jax.Array:
    """Whether it has overflowed, or has left the domain of its equations."""
    return ~jnp.isfinite(state).all()


def generic_vector(size: int, seed: int = 0) -> NDArray[np.float64]:
    """A unit vector with no symmetry, so that it lies in no invariant subspace by accident."""
    turns = np.arange(1 + seed * size, 1 + (seed + 1) * size) ** 2 * (math.sqrt(5) - 1) / 2 % 1
    vector = np.where(turns < 0.5, turns - 0.75, turns - 0.25)
    return vector / math.sqrt(math.fsum(vector**2))
