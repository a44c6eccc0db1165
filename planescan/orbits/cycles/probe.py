"""The stage that looks ahead for the first return, close or rough. The orbit itself stays put."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import repeat

from ...wavefront import stage
from ..row import Orbit
from .returns import allowance, within


def closeness(row: Orbit) -> Callable[[jax.Array], list[jax.Array]]:
    """Says whether a point is close to the anchor, and whether it is roughly so."""
    rule, anchor = row.rule, row.search.anchor
    tolerances = row.search.tolerance, row.criteria.rough_return
    allowed = [allowance(rule, anchor, row.path.scales, tolerance) for tolerance in tolerances]
    return lambda point: [within(rule, point, anchor, each) for each in allowed]


@stage(uses=("cell", "path", "search", "tally"))
def probe(row: Orbit) -> jax.Array:
    """`lag` and `rough_lag` become the steps to the returns, or 0 if that is more than `limit`."""
    own, stepper, hits, before = row.search, row.stepper, closeness(row), row.search.count
    stop = jnp.minimum(own.limit, before + row.budget.astype(row.rule.dtype))

    def step(carry: Any) -> Any:
        point, count, has_left, found, lags = carry
        lags = [jnp.where(is_found, lag, count) for is_found, lag in zip(found, lags, strict=True)]
        found = [
            is_found | (hit & has_left) for is_found, hit in zip(found, hits(point), strict=True)
        ]
        return stepper.step(point), count + 1, jnp.bool_(True), found, lags

    # A point is compared before it is stepped, so the count runs one beyond the last lag tried.
    lags = [own.lag, own.rough_lag]
    own.point, own.count, _, found, lags = lax.while_loop(
        lambda carry: ~carry[3][0] & (carry[1] <= stop),
        lambda carry: repeat(jnp.int32(own.steps_between_checks), step, carry),
        (own.point, own.count, own.count > 0, [lag > 0 for lag in lags], lags),
    )
    lag, rough_lag = (
        jnp.where(is_found, lag, 0) for is_found, lag in zip(found, lags, strict=True)
    )
    enough = jnp.maximum(rough_lag, row.criteria.short_probe)
    limit = jnp.minimum(own.limit, jnp.where(own.stops_at_rough & (rough_lag > 0), enough, jnp.inf))
    own.lag, own.rough_lag = (jnp.where(one <= limit, one, 0) for one in (lag, rough_lag))
    row.spend(own.count - before)
    return jnp.where((own.lag > 0) | (own.count > limit), row.to("search"), row.again)
