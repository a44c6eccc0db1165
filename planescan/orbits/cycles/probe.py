"""The stage that looks ahead for the first return, close or rough. The orbit itself stays put."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import repeat

from ...wavefront import stage
from ..row import Orbit
from .returns import allowance, short_probe, within


class _Way(NamedTuple):
    """How far a probe has got. Its flags spare each step some comparisons of floats."""

    point: jax.Array
    steps: jax.Array
    has_left: jax.Array  # the anchor
    found: jax.Array  # a close return, and a rough one
    lags: jax.Array  # of those, once they are found


def closeness(row: Orbit) -> Callable[[jax.Array], list[jax.Array]]:
    """Says whether a point is close to the anchor, and whether it is roughly so."""
    rule, anchor = row.rule, row.search.anchor
    tolerances = row.search.tolerance, row.criteria.rough_return
    allowed = [allowance(rule, anchor, row.search.scales, tolerance) for tolerance in tolerances]
    return lambda point: [within(rule, point, anchor, each) for each in allowed]


@stage(uses=("cell", "path", "search", "tally"))
def probe(row: Orbit) -> jax.Array:
    """`lag` and `rough_lag` become the steps to the returns, or 0 if that is more than `limit`."""
    own, hits, before = row.search, closeness(row), row.search.count
    stepper = row.stepper.steady()
    stop = jnp.minimum(own.limit, before + row.budget.astype(row.rule.dtype))

    def step(way: _Way) -> _Way:
        lags = jnp.where(way.found, way.lags, way.steps)
        found = way.found | (jnp.stack(hits(way.point)) & way.has_left)
        return _Way(stepper.step(way.point), way.steps + 1, jnp.bool_(True), found, lags)

    # A point is compared before it is stepped, so the count runs one beyond the last lag tried.
    lags = jnp.stack([own.lag, own.rough_lag])
    way = lax.while_loop(
        lambda way: ~way.found[0] & (way.steps <= stop),
        lambda way: repeat(jnp.int32(own.steps_between_checks), step, way),
        _Way(own.point, own.count, own.count > 0, lags > 0, lags),
    )
    own.point, own.count = way.point, way.steps
    lag, rough_lag = jnp.where(way.found, way.lags, 0)
    enough = jnp.maximum(rough_lag, short_probe(row.rule))
    limit = jnp.minimum(own.limit, jnp.where(own.stops_at_rough & (rough_lag > 0), enough, jnp.inf))
    own.lag, own.rough_lag = (jnp.where(one <= limit, one, 0) for one in (lag, rough_lag))
    row.spend(own.count - before)
    return jnp.where((own.lag > 0) | (own.count > limit), row.to("search"), row.again)
