"""Equations in the user's units, as equations for the logarithms of some variables."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ..numerics import negligible
from .derivatives import Step
from .unrolling import where_marked

Mask = NDArray[np.bool_]


def _raised(logged: Mask, state: jax.Array) -> jax.Array:
    least = math.log(negligible(state.dtype))
    return where_marked(logged, state, lambda _, u: jnp.where(u < least, least, u))


def point_of(logged: Mask, state: jax.Array) -> jax.Array:
    """In the user's units, with no variable so small that it has no growth rate."""
    return where_marked(logged, _raised(logged, state), lambda _, u: jnp.exp(u))


def image_in_logs(
    function: Callable[[jax.Array], Any], logged: Mask, state: jax.Array
) -> jax.Array:
    image = function(point_of(logged, state))
    logs = where_marked(logged, image, lambda _, x: jnp.log(x))
    return logs + (state - _raised(logged, state)) if logged.any() else logs


def per_head(logged: Mask, rate: jax.Array, point: jax.Array) -> jax.Array:
    return rate / jnp.where(logged, point, 1) if logged.any() else rate


def step_in_logs(equations: Step, logged: Mask) -> Step:
    return lambda state, values: image_in_logs(lambda x: equations(x, values), logged, state)


def rate_in_logs(equations: Step, logged: Mask) -> Step:
    def rate(state: jax.Array, parameters: jax.Array) -> jax.Array:
        point = point_of(logged, state)
        return per_head(logged, equations(point, parameters), point)

    return rate
