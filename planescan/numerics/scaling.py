"""Keep numbers in range, exactly and alike on every back end."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

LN2 = math.log(2)


def flush(values: jax.Array) -> jax.Array:
    """Take subnormal numbers to 0. They are slow on many CPUs, and a decay can stall in them."""
    return jnp.where(jnp.abs(values) < jnp.finfo(values.dtype).tiny, 0, values)


def rescale(values: jax.Array, size: jax.Array | None = None) -> tuple[jax.Array, jax.Array]:
    """Divide by the power of two next below `size`, by default the largest magnitude.

    Gives the quotients, which are exact, and the exponent.
    """
    size = jnp.abs(values).max() if size is None else size
    form = jnp.finfo(values.dtype)
    bias, integer = form.maxexp - 1, f"int{form.bits}"
    biased = jnp.clip(lax.bitcast_convert_type(size, integer) >> form.nmant, 1, 2 * bias - 1)
    factor = lax.bitcast_convert_type((2 * bias - biased) << form.nmant, values.dtype)
    return values * factor, (biased.astype(jnp.int32) - bias).astype(values.dtype)


def quotient(a: jax.Array, b: jax.Array) -> jax.Array:
    """`a / b`, rounded once. Kernels multiply by a reciprocal unless a comparison follows."""
    result = a / b
    return jnp.where(result == 0, 0, result)


def negligible(dtype: Any) -> float:
    """A population this small no longer affects any growth rate, and leaves room to shrink."""
    return 2.0 ** (jnp.finfo(dtype).minexp // 3)
