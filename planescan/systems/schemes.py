"""Ways to take a step along a differential equation."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

Rate = Callable[[jax.Array], jax.Array]
ForcedRate = Callable[[Any, jax.Array], jax.Array]


def runge_kutta(rate: ForcedRate, t: Any, state: jax.Array, dt: Any) -> jax.Array:
    """One step of the classical fourth-order method."""
    k1 = rate(t, state)
    k2 = rate(t + dt / 2, state + dt / 2 * k1)
    k3 = rate(t + dt / 2, state + dt / 2 * k2)
    k4 = rate(t + dt, state + dt * k3)
    return state + dt / 6 * (k1 + k4 + 2 * (k2 + k3))


def integrate(rate: ForcedRate, state: jax.Array, duration: Any, steps: int) -> jax.Array:
    dt = jnp.asarray(duration / steps, state.dtype)
    return lax.fori_loop(0, steps, lambda k, x: runge_kutta(rate, k * dt, x, dt), state)


def negligible(dtype: Any) -> float:
    """A population this small no longer affects any growth rate, and leaves room to shrink."""
    return 2.0 ** (jnp.finfo(dtype).minexp // 3)


def _off_zero(state: jax.Array) -> jax.Array:
    """So that an extinct species still has a growth rate per head."""
    least = negligible(state.dtype)
    moved = (state - lax.stop_gradient(state)) + least  # the others still feel a change in it
    return jnp.where(jnp.abs(state) < least, moved, state)


def _euler(rate: Rate, state: jax.Array, dt: Any) -> jax.Array:
    return state + dt * rate(state)


def _piecewise_constant(rate: Rate, state: jax.Array, dt: Any) -> jax.Array:
    present = _off_zero(state)
    return state * jnp.exp(dt * rate(present) / present)


def _nonstandard(rate: Rate, state: jax.Array, dt: Any) -> jax.Array:
    change, present = rate(state), _off_zero(state)
    loss_per_head = -rate(present) / present
    return jnp.where(loss_per_head > 0, state / (1 + dt * loss_per_head), state + dt * change)


FIRST_ORDER = {
    "euler": _euler,
    "piecewise_constant": _piecewise_constant,
    "nonstandard": _nonstandard,
}
