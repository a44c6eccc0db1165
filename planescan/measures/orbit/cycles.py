"""Find cycles, and confirm that they attract.

`probe` looks ahead for the first return to the present state. `confirm` goes once round that
candidate, and takes its multiplier from the product of the Jacobians. The multiplier says how
far the true cycle can be from the orbit. The period stands only if that is tiny, and much less
than the distance between the cycle's points: a slow spiral into a shorter cycle fails this.
"""

from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Values, repeat

from ...systems import Dynamics, Rule
from .scaling import LN2, rescale


class Sighting(IntEnum):
    """What a return turned out to be."""

    NONE = 0
    DOUBTFUL = 1
    REPELLING = 2
    ATTRACTING = 3


def tolerances(dtype: np.dtype[Any]) -> tuple[float, float]:
    """Relative tolerances for a return: one to stop an orbit early, one for the last probes."""
    return (1e-12, 1e-8) if dtype == np.float64 else (1e-5, 1e-4)


def _noise(dtype: np.dtype[Any]) -> float:
    return 16 * float(np.finfo(dtype).eps)


def _allowance(rule: Rule, row: Values, tolerance: jax.Array) -> jax.Array:
    """How near a return must be. A variable on its way to 0 is judged against its own past."""
    floor = jnp.maximum(_noise(rule.dtype), 1e-4 * tolerance) * row["peak"]
    return tolerance * rule.magnitude(row["state"]) + floor + jnp.finfo(rule.dtype).tiny


def probe(rule: Rule, row: Values, shared: Values) -> Values:
    """Sets `lag` to the number of steps to the first return, or to 0. The orbit stays put."""
    dynamics, anchor = Dynamics(rule, row["parameters"]), row["state"]
    allowance = _allowance(rule, row, shared["tolerance"])

    def look(carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        state, count, lag = carry
        returned = (jnp.abs(rule.difference(state, anchor)) <= allowance).all()
        return dynamics.step(state), count + 1, jnp.where(returned & (count < lag), count, lag)

    # Counting in floats keeps all lanes the same width.
    one, never = (jnp.asarray(value, rule.dtype) for value in (1, jnp.inf))
    _, _, lag = repeat(shared["max_period"], look, (dynamics.step(anchor), one, never))
    return {"lag": jnp.where(lag < never, lag, 0).astype(jnp.int32)}


def confirm(rule: Rule, row: Values, shared: Values) -> Values:
    """Judge the return after `lag` steps, and give the largest exponent round that lap."""
    dynamics, anchor, tolerance = (
        Dynamics(rule, row["parameters"]),
        row["state"],
        shared["tolerance"],
    )
    per_allowance = 1 / _allowance(rule, row, tolerance)

    def distance(state: jax.Array) -> jax.Array:
        return (jnp.abs(rule.difference(state, anchor)) * per_allowance).max()

    def step(count: jax.Array, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        state, product, doublings, gap = carry
        product, exponent = rescale(dynamics.push(state, product))
        gap = jnp.where(count > 0, jnp.minimum(gap, distance(state)), gap)
        return dynamics.step(state), product, doublings + exponent, gap

    zero = jnp.zeros((), rule.dtype)
    image, product, doublings, gap = lax.fori_loop(
        jnp.int32(0),
        row["lag"],
        step,
        (anchor, jnp.eye(rule.size, dtype=rule.dtype), zero, zero + jnp.inf),
    )
    log_multiplier = (doublings + _log2_spectral_radius(product)) * LN2

    noise = _noise(rule.dtype) / tolerance
    miss = distance(image)
    reach = (miss + noise) / -jnp.expm1(log_multiplier)
    attracting = (log_multiplier < 0) & (reach * jnp.sqrt(tolerance) <= 0.1) & (gap > 16 * reach)
    # A rare species that is growing is only passing by the repeller.
    arrival = jnp.abs(anchor + rule.difference(image, anchor))
    growing = arrival > jnp.abs(anchor) + 2 * tolerance * rule.magnitude(anchor)
    repelling = (log_multiplier > jnp.sqrt(tolerance)) & ~growing.any()
    kind = jnp.where(
        attracting, Sighting.ATTRACTING, jnp.where(repelling, Sighting.REPELLING, Sighting.DOUBTFUL)
    )
    returned = (miss <= 2) & _same_jacobian(dynamics, anchor, image, row["peak"])
    return {
        "sighting": jnp.where(returned, kind, Sighting.NONE).astype(jnp.int8),
        "exact": returned & (miss <= noise),
        "cycle_exponent": log_multiplier / row["lag"].astype(rule.dtype),
        "closure": rule.difference(image, anchor) / rule.magnitude(anchor),
    }


def _same_jacobian(dynamics: Dynamics, a: jax.Array, b: jax.Array, peak: jax.Array) -> jax.Array:
    """Exposes an orbit that still wanders, on a scale far below the one at which it started."""
    at_a, at_b = dynamics.push(a, peak), dynamics.push(b, peak)
    return ~(jnp.abs(at_a - at_b) > 0.01 * (jnp.abs(at_a) + peak)).any()


def _log2_spectral_radius(matrix: jax.Array) -> jax.Array:
    """Gelfand's formula, by repeated squaring. Complex pairs need no special care."""

    def square(_: jax.Array, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        power, total, share = carry
        # Row by row for a large matrix, or the unrolled code would grow with its size cubed.
        squared = power @ power if len(power) <= 6 else lax.map(lambda row: row @ power, power)
        power, exponent = rescale(squared)
        return power, total + share * exponent, share / 2

    zero = jnp.zeros((), matrix.dtype)
    rounds = jnp.finfo(matrix.dtype).nmant
    power, total, _ = lax.fori_loop(0, rounds, square, (matrix, zero, zero + 0.5))
    size = jnp.abs(power).max()
    return jnp.where(size == 0, -jnp.inf, jnp.where(jnp.isfinite(size), total, jnp.nan))
