"""How hard to look for a cycle, by what the tangent says of the run so far."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ...method import neutral_band
from ..observers.tangent import Tangent, deciding, weighted_rates
from ..row import Orbit


class Effort(NamedTuple):
    probes: jax.Array
    thorough: jax.Array  # as far as `longest`, and not only a short way
    stops_at_rough: jax.Array  # but no further than a rough return
    polishes: jax.Array  # a rough return, by Newton's method
    contracts: jax.Array
    parts: jax.Array  # as in the `Hints`
    longest: jax.Array  # period
    reach: jax.Array  # in a flow's steps


class Hints(NamedTuple):
    rate: jax.Array  # at which neighbours part
    parts: jax.Array  # they still do in the last quarter, which rules a cycle out
    unprompted: jax.Array  # the run has ended with no return seen
    left_float32: Any  # the orbit is rounded, but will go on in float64


def effort_for(row: Orbit, is_last: jax.Array, rounded: Any) -> Effort:
    yes, no = jnp.bool_(True), jnp.bool_(False)
    effort = Effort(
        yes, yes, no, yes, no, no, row.shared["max_period"], row.shared["longest_cycle"]
    )
    if not row.observers.of_kind(Tangent):
        return effort
    criteria, steps, tangent = (
        row.criteria,
        row.progress.times.steps,
        row.observers.of(deciding(row)),
    )
    growth, parts = weighted_rates(tangent), tangent["recent"] > criteria.chaotic_e_folds / 2
    e_folds, unprompted = growth.rates[0] * steps, is_last & ~row.brent.returned
    # Neighbours close in all along, or after a chaotic spell.
    captured = (e_folds > criteria.chaotic_e_folds / 2) & (tangent["recent"] < 0)
    closes_in = (e_folds < -neutral_band(growth, steps, criteria)) | captured
    thorough = ~unprompted | row.search.is_likely(closes_in, parts)
    single = jnp.asarray(row.precision.takes_float32)
    effort = effort._replace(
        thorough=thorough,
        # Chaos can come near enough to a cycle for Newton's method, and yet never reach it.
        polishes=thorough | ~(parts | (rounded & single)),
        contracts=e_folds < -criteria.returning_e_folds,
        parts=parts,
    )
    return row.length.search_effort(
        effort, Hints(growth.rates[0], parts, unprompted, rounded & ~single)
    )
