"""The stages that look ahead for the first return, close or rough. The orbit itself stays put.

They count in floats, which keeps all lanes the same width.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values, repeat

from ..steppers import Dynamics, Rule
from .recurrence import creep
from .returns import ROUGH_TOLERANCE, allowance, within
from .row import tally
from .search import SHORT_PROBE, Occasion
from .section import Section
from .sizes import sizes
from .stage import Changes, if_so, stage

_STEPS_BETWEEN_CHECKS = 16


def _returns(rule: Rule, row: Values, anchor: jax.Array) -> Callable[[jax.Array], list[jax.Array]]:
    """Whether a point is close to the anchor, and whether it is roughly so."""
    allowed = [
        allowance(rule, anchor, sizes(row), tolerance)
        for tolerance in (row["search_tolerance"], ROUGH_TOLERANCE)
    ]
    return lambda point: [within(rule, point, anchor, each) for each in allowed]


@stage(goes=("search",))
def probe(rule: Rule, row: Values, shared: Values) -> Changes:
    """`lag` and `rough_lag` are the steps to the returns, or 0 if that is more than `limit`.

    A `hasty` probe looks no further than a rough return, or than a short probe would.
    """
    dynamics, returns = Dynamics(rule, row["parameters"]), _returns(rule, row, row["anchor"])
    stop = jnp.minimum(row["limit"], row["count"] + shared[BUDGET].astype(rule.dtype))
    together = jnp.int32(1 if rule.is_flow else _STEPS_BETWEEN_CHECKS)

    def step(carry: Any) -> Any:
        point, count, *lags = carry
        pairs = zip(returns(point), lags, strict=True)
        lags = [jnp.where(hit & (lag == 0), count, lag) for hit, lag in pairs]
        return dynamics.step(point), count + 1, *lags

    # A point is compared before it is stepped, so the count runs one beyond the last lag tried.
    point, count, lag, rough_lag = lax.while_loop(
        lambda carry: (carry[2] == 0) & (carry[1] <= stop),
        lambda carry: repeat(together, step, carry),
        (row["point"], row["count"], row["lag"], row["rough_lag"]),
    )
    enough = jnp.where(row["hasty"] & (rough_lag > 0), jnp.maximum(rough_lag, SHORT_PROBE), jnp.inf)
    limit = jnp.minimum(row["limit"], enough)
    lag, rough_lag = (jnp.where(found <= limit, found, 0) for found in (lag, rough_lag))
    over = (lag > 0) | (count > limit)
    changes = {"point": point, "count": count, "lag": lag, "rough_lag": rough_lag}
    changes |= tally(rule, row, count - row["count"])
    return changes | {NEXT: jnp.where(over, shared["to search"], shared["again"])}


@stage(goes=("search",))
def probe_maxima(rule: Rule, row: Values, shared: Values, place: int) -> Changes:
    """The same for a flow, in maxima from the next one, and within `reach` steps of that.

    A visit takes one hop. A `hasty` probe ends at a rough return.
    """
    section = Section(Dynamics(rule, row["parameters"]), place)
    room = row["reach"] - row["lap_steps"]
    most = jnp.minimum(room, row["hop"] + shared[BUDGET].astype(rule.dtype))
    hop = section.travel(row["point"], row["hop"], most)
    top, first, count = rule.wrap(hop.state), row["count"] < 0, row["count"] + 1
    close, roughly = (hit & ~first for hit in _returns(rule, row, row["anchor"])(top))
    lap_steps, too_many, counted = row["lap_steps"] + hop.steps, count >= row["limit"], {}
    if rule.resets:  # the limit is on those
        counted["lap_resets"] = jnp.where(first, 0, row["lap_resets"] + hop.resets)
        too_many = counted["lap_resets"] > row["limit"]
        close, roughly = close & ~too_many, roughly & ~too_many
    slow = creep(rule, row, top, count, lap_steps)
    judges = ~first & (row["occasion"] == Occasion.LAST) & ~row["polished"]
    landed = counted | {
        "point": top,
        "anchor": jnp.where(first, top, row["anchor"]),
        "count": count,
        "hop": 0,
        "lap_steps": jnp.where(first, 0, lap_steps),
        "lag": jnp.where(close, count, 0),
        "creep": jnp.where(judges & (slow < row["creep"]), slow, row["creep"]),
        "rough_lag": jnp.where(roughly & (row["rough_lag"] == 0), count, row["rough_lag"]),
    }
    over = jnp.where(
        hop.there,
        close | (roughly & row["hasty"]) | too_many | jnp.isnan(hop.steps),
        ~(hop.steps < room) | ~jnp.isfinite(hop.state).all(),
    )
    changes = if_so(hop.there, landed, row | {"point": hop.state, "hop": hop.steps})
    changes |= tally(rule, row, hop.taken(row["hop"]))
    return changes | {NEXT: jnp.where(over, shared["to search"], shared["again"])}
