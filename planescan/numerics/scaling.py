"""Keep numbers in range, exactly and alike on every back end."""

import math
from functools import cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import rough

LN2 = math.log(2)
_LOG_TERMS = {32: 7, 64: 14}  # by the bits of a float. Each term gains a factor of 5.8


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
    biased = (lax.bitcast_convert_type(size, integer) >> form.nmant).astype(jnp.int32)
    biased = jnp.clip(biased, 1, 2 * bias - 1)
    bits = (2 * bias - biased).astype(integer) << form.nmant
    factor = lax.bitcast_convert_type(bits, values.dtype)
    return values * factor, (biased - bias).astype(values.dtype)


def quick_log(value: jax.Array) -> jax.Array:
    """The logarithm of a normal positive number, within 1e-12, or 1e-6 in float32.

    It takes half the work of `jnp.log`. That is for sums of differences, where its errors cancel.
    """
    form, (exponent, mantissa) = jnp.finfo(value.dtype), _split(value)
    offset = mantissa - 1.5
    series = reduce(lambda total, term: total * offset + term, _log_series(_LOG_TERMS[form.bits]))
    return rough(exponent * LN2 + series)


def coarse_log(value: jax.Array) -> jax.Array:
    """The logarithm of a positive number within 0.06, and -700 or so for 0. It is continuous."""
    exponent, mantissa = _split(value)
    return rough((exponent + (mantissa - 1)) * LN2)


def _split(value: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The binary exponent, and the mantissa between 1 and 2."""
    form = jnp.finfo(value.dtype)
    bits, bias = lax.bitcast_convert_type(value, f"int{form.bits}"), form.maxexp - 1
    exponent = ((bits >> form.nmant).astype(jnp.int32) - bias).astype(value.dtype)
    mantissa = (bits & (2**form.nmant - 1)) | (bias << form.nmant)
    return exponent, lax.bitcast_convert_type(mantissa, value.dtype)


@cache
def _log_series(terms: int) -> list[Any]:
    """Chebyshev's series for log(1.5 + x) within 0.5 of 0, as a polynomial from its top down."""
    ratio = 3 - math.sqrt(8)
    series = -2 * np.cumprod(np.full(terms, -ratio)) / np.arange(1, terms + 1)
    powers = np.polynomial.chebyshev.cheb2poly([-math.log(4 * ratio), *series])
    return list(np.ldexp(powers, np.arange(terms + 1))[::-1].tolist())


def quotient(a: jax.Array, b: jax.Array) -> jax.Array:
    """`a / b`, rounded once. Kernels multiply by a reciprocal unless a comparison follows."""
    result = a / b
    return jnp.where(result == 0, 0, result)


def negligible(dtype: Any) -> float:
    """A population this small no longer affects any growth rate, and leaves room to shrink."""
    return 2.0 ** (jnp.finfo(dtype).minexp // 3)
