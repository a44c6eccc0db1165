"""The built-in systems of many variables."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from .declaring import as_flow, as_map


def _names(letter: str, count: int) -> str:
    return " ".join(f"{letter}{k}" for k in range(count))


def _scattered(count: int) -> list[float]:
    """Between 0 and 1 with no symmetry, which the equations would keep for ever."""
    return [k * k * (math.sqrt(5) - 1) / 2 % 1 for k in range(1, count + 1)]


@as_map(
    _names("x", 100),
    initial=[0.3 + 0.3 * share for share in _scattered(100)],
    source="Kaneko, Physica D 34, 1",
)
def logistic_ring(x: Array, r: float = 3.8, epsilon: float = 0.3) -> Array:
    """A ring of 100 logistic maps, each of which sends the share epsilon to its neighbours."""
    grown = r * x * (1 - x)
    return (1 - epsilon) * grown + epsilon / 2 * (jnp.roll(grown, 1) + jnp.roll(grown, -1))


@as_map(
    _names("x", 50), initial=[0.9] * 50, source="Levin & May, Theoretical Population Biology 9, 178"
)
def delayed_ricker(x: Array, r: float = 0.04, s: float = 0.0) -> Array:
    """The last 50 sizes of a population, newest first. It is crowded by the oldest.

    The newest adds the crowding s. Without it, the size 1 is stable below r = 2 cos(49 pi / 99).
    """
    return jnp.append(x[0] * jnp.exp(r * (1 - x[-1]) + s * (1 - x[0])), x[:-1])


@as_flow(
    _names("theta", 10),
    dt=0.05,
    initial=[math.tau * share for share in _scattered(10)],
    periodic=dict.fromkeys(_names("theta", 10).split(), math.tau),
    source="Popovych, Maistrenko & Tass, Physical Review E 71, 065201",
)
def kuramoto(theta: Array, K: float = 1.0, spread: float = 1.0) -> Array:
    """Ten phase oscillators, with frequencies evenly from -spread to spread, all coupled to all."""
    pull = jnp.sin(theta - theta[:, None]).mean(axis=1)
    return K * pull + spread * np.linspace(-1, 1, len(theta))
