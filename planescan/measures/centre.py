"""Find the fixed point round which an orbit turns, inside the kernel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import repeat

from ..numerics import solve
from ..steppers import Stepper

_NEWTON_STEPS = 40


def look_ahead(stepper: Stepper) -> int:
    """Enough steps for a whole turn."""
    return 8192 if stepper.rule.is_flow else 512


class Box(NamedTuple):
    low: jax.Array
    high: jax.Array
    mean: jax.Array


def survey(state: jax.Array, stepper: Stepper) -> Box:
    """Where the orbit goes in its next steps, in the user's units."""

    def step(pair: tuple[jax.Array, Box]) -> tuple[jax.Array, Box]:
        inner, box = pair
        x = stepper.rule.outer(inner)[: stepper.rule.compared]
        grown = Box(
            jnp.minimum(box.low, x), jnp.maximum(box.high, x), box.mean + x / look_ahead(stepper)
        )
        return stepper.step(inner), grown

    first = stepper.rule.outer(state)[: stepper.rule.compared]
    return repeat(look_ahead(stepper), step, (state, Box(first, first, jnp.zeros_like(first))))[1]


def enclosed_fixed_point(
    box: Box, places: Sequence[int], stepper: Stepper, interval: Any
) -> jax.Array:
    """By Newton's method from the orbit's mean. NaN unless it lies in the box, at `places`.

    A forced map has no fixed point to turn round, so there it is the mean itself. A flow's rate
    counts for the `interval` of a step.
    """
    if stepper.rule.compared > stepper.rule.dimension:
        return box.mean

    def attempt(index: jax.Array, found: jax.Array) -> jax.Array:
        # First in the logarithms of positive variables, which hides the extinction states.
        point = _newton(box, (box.low >= 0) & (box.mean > 0) & (index == 0), stepper, interval)
        inside = jnp.stack([(box.low[k] <= point[k]) & (point[k] <= box.high[k]) for k in places])
        return jnp.where(jnp.isnan(found[0]) & inside.all(), point, found)

    found: jax.Array = lax.fori_loop(0, 2, attempt, jnp.full_like(box.mean, jnp.nan))
    return found


def _newton(box: Box, logged: jax.Array, stepper: Stepper, interval: Any) -> jax.Array:
    extent = jnp.maximum(box.high - box.low, 1e-3 * jnp.abs(box.mean))
    unit = jnp.where(extent > 0, extent, 1)

    def point(z: jax.Array) -> jax.Array:
        return jnp.where(logged, box.mean * jnp.exp(z), box.mean + unit * z)

    def residual(z: jax.Array) -> jax.Array:
        x = point(z)
        image = stepper.rule.function(stepper.rule.padded(x), stepper.parameters)[: len(x)]
        if stepper.rule.is_flow:
            return image * interval / jnp.where(logged, x, unit)
        return jnp.where(logged, jnp.log(image / x), (image - x) / unit)

    @stepper.rule.equations.off_orbit
    def step(z: jax.Array) -> jax.Array:
        change = solve(jax.jacfwd(residual)(z), residual(z))
        return z - change / jnp.maximum(1, 2 * jnp.abs(change).max())

    z = lax.fori_loop(0, _NEWTON_STEPS, lambda _, z: step(z), jnp.zeros_like(box.mean))
    miss = jnp.abs(stepper.rule.equations.off_orbit(residual)(z)).max()
    converged = miss < float(jnp.finfo(z.dtype).eps) ** 0.5
    return jnp.where(converged, point(z), jnp.nan)
