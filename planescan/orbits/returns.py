"""How near an orbit must come to a state to have returned to it."""

from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..steppers import Rule

ROUGH_TOLERANCE = 3e-3  # for a return that is worth polishing


class Return(IntEnum):
    """What a return turned out to be."""

    NONE = 0
    DOUBTFUL = 1
    REPELLING = 2
    ATTRACTING = 3


def tolerances(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Relative tolerances for a return: one to stop an orbit early, one for late in the run."""
    return (1e-12, 1e-8) if dtype == np.float64 else (1e-5, 1e-4)


def noise(dtype: np.dtype[Any]) -> float:
    return 16 * float(np.finfo(dtype).eps)


def allowance(rule: Rule, anchor: jax.Array, peak: jax.Array, tolerance: Any) -> jax.Array:
    """In each variable. One on its way to 0 is judged against its own past. A clock must match."""
    tolerance = jnp.asarray(tolerance, rule.dtype)
    share = jnp.maximum(1e-4, 10 * tolerance if rule.is_flow else tolerance)
    floor = jnp.maximum(noise(rule.dtype), share * tolerance) * peak
    allowed = tolerance * rule.magnitude(anchor) + floor + jnp.finfo(rule.dtype).tiny
    return jnp.where(rule.in_clock, tolerance, allowed) if rule.clock.size else allowed


def within(rule: Rule, a: jax.Array, b: jax.Array, allowed: jax.Array) -> jax.Array:
    return (jnp.abs(rule.difference(a, b)) <= allowed).all()


def distance(rule: Rule, a: jax.Array, b: jax.Array, unit: jax.Array) -> jax.Array:
    return (jnp.abs(rule.difference(a, b)) * (1 / unit)).max()
