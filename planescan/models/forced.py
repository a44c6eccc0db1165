"""The built-in maps that take the step number or noise."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .declaring import as_map

_TAKES_A = np.array([letter == "A" for letter in "AABAB"])
_GOLDEN_MEAN = (math.sqrt(5) - 1) / 2


@as_map(
    "x",
    initial=0.4,
    time="n",
    time_period=len(_TAKES_A),
    source="Markus & Hess, Computers & Graphics 13, 553",
)
def markus(x: Array, n: Array, a: float = 3.2, b: float = 3.8) -> Array:
    """The logistic map, whose rate follows the sequence a, a, b, a, b."""
    return jnp.where(jnp.asarray(_TAKES_A)[n], a, b) * x * (1 - x)


@as_map("x", initial=0.5, time="n", source="Grebogi, Ott, Pelikan & Yorke, Physica D 13, 261")
def gopy(x: Array, n: Array, sigma: float = 1.5, omega: float = _GOLDEN_MEAN) -> Array:
    """Forced quasiperiodically. Above sigma = 1 its attractor is strange and not chaotic."""
    return 2 * sigma * jnp.tanh(x) * jnp.cos(math.tau * omega * n)


@as_map("x", initial=0.3, key="key", source="Ricker's model, with lognormal recruitment")
def noisy_ricker(x: Array, key: Array, r: float = 2.0, sigma: float = 0.1) -> Array:
    """One population in a random environment, whose growth rate has the deviation sigma."""
    return x * jnp.exp(r * (1 - x) + sigma * jax.random.normal(key, dtype=x.dtype))
