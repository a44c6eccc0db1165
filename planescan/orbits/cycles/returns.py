"""How near an orbit must come to a state to have returned to it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...steppers import Rule


def rounding(rule: Rule) -> float:
    """The relative error that rounding leaves in a lap."""
    return rule.criteria.rounding * float(np.finfo(rule.dtype).eps)


def short_probe(rule: Rule) -> int:
    """The longest period that is looked for on every orbit."""
    criteria = rule.criteria
    return max(criteria.short_probe, criteria.short_probe_forcings * (rule.clock.period or 0))


def allowance(rule: Rule, anchor: jax.Array, scales: jax.Array, tolerance: Any) -> jax.Array:
    """In each variable. One on its way to 0 is judged against its own past. A clock must match."""
    tolerance = jnp.asarray(tolerance, rule.dtype)
    share = jnp.maximum(rule.criteria.least_share, rule.criteria.least_tolerances * tolerance)
    floor = jnp.maximum(rounding(rule), share * tolerance) * scales
    allowed = tolerance * rule.magnitude(anchor) + floor + jnp.finfo(rule.dtype).tiny
    return jnp.where(rule.in_clock, tolerance, allowed)


def within(rule: Rule, a: jax.Array, b: jax.Array, allowed: jax.Array) -> jax.Array:
    return (jnp.abs(rule.difference(a, b)) <= allowed).all()


def distance(rule: Rule, a: jax.Array, b: jax.Array, unit: jax.Array) -> jax.Array:
    return (jnp.abs(rule.difference(a, b)) * (1 / unit)).max()
