"""The stages that go once round a return, and multiply the Jacobians on the way.

`jacobian` is transposed, and divided by 2**`doublings`. `gap` is the nearest that the lap comes to
its start on the way, in allowances. A large state has no Jacobian, and goes on to `stretch`.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values

from ..numerics import rescale
from ..steppers import Dynamics, Rule
from .returns import allowance, distance
from .row import tally
from .section import LONGEST_CYCLE, Section
from .sizes import sizes
from .stage import Changes, if_so, stage


def _nearest(rule: Rule, row: Values, lap: Values) -> jax.Array:
    unit = allowance(rule, row["anchor"], sizes(row), row["search_tolerance"])
    gap = jnp.minimum(lap["gap"], distance(rule, lap["point"], row["anchor"], unit))
    return jnp.where(lap["count"] > 0, gap, lap["gap"])


def _jacobian(rule: Rule, row: Values) -> Values:
    """The columns that hold it, if any."""
    if not rule.has_jacobian:
        return {}
    begins = (row["count"] == 0) & (row["hop"] == 0)
    jacobian = jnp.where(begins, jnp.eye(rule.size, dtype=rule.dtype), row["jacobian"])
    return {"jacobian": jacobian, "doublings": row["doublings"]}


def _rescaled(known: Values, change: Callable[[jax.Array], jax.Array]) -> Values:
    if "jacobian" not in known:
        return {}
    jacobian, exponent = rescale(change(known["jacobian"]))
    return {"jacobian": jacobian, "doublings": known["doublings"] + exponent}


def _afterwards(rule: Rule, shared: Values) -> jax.Array:
    return shared["to confirm" if rule.has_jacobian else "to stretch"]


@stage(goes=("confirm", "stretch"))
def lap(rule: Rule, row: Values, shared: Values) -> Changes:
    dynamics = Dynamics(rule, row["parameters"])
    stop = jnp.minimum(row["lag"], row["count"] + shared[BUDGET].astype(rule.dtype))

    def step(lap: Values) -> Values:
        return _rescaled(lap, partial(dynamics.push_seldom, lap["point"])) | {
            "point": dynamics.step(lap["point"]),
            "gap": _nearest(rule, row, lap),
            "count": lap["count"] + 1,
        }

    first = {name: row[name] for name in ("point", "gap", "count")} | _jacobian(rule, row)
    end = lax.while_loop(lambda lap: lap["count"] < stop, step, first)
    following = jnp.where(end["count"] < row["lag"], shared["again"], _afterwards(rule, shared))
    end |= tally(rule, row, end["count"] - row["count"])
    return end | {"lap_steps": end["count"], NEXT: following}


@stage(goes=("confirm", "stretch"))
def lap_maxima(rule: Rule, row: Values, shared: Values, place: int) -> Changes:
    """A visit takes one hop. If that fails, the lap ends at NaN."""
    section, known = Section(Dynamics(rule, row["parameters"]), place), _jacobian(rule, row)
    most = jnp.minimum(LONGEST_CYCLE, row["hop"] + shared[BUDGET].astype(rule.dtype))
    hop = section.travel(row["point"], row["hop"], most, known.get("jacobian"))
    known = known and known | {"jacobian": hop.vectors}
    landed = _rescaled(known, lambda jacobian: jacobian) | {
        "point": rule.wrap(hop.state),
        "count": row["count"] + 1,
        "hop": 0,
        "lap_steps": row["lap_steps"] + hop.steps,
    }
    if rule.resets:
        landed["lap_resets"] = jnp.where(row["count"] > 0, row["lap_resets"], 0) + hop.resets
    changes = if_so(hop.there, landed, row | known | {"point": hop.state, "hop": hop.steps})
    changes |= tally(rule, row, hop.taken(row["hop"]))
    lost = ~jnp.isfinite(changes["point"]).all() | (changes["hop"] >= LONGEST_CYCLE)
    goes_on = ~lost & (changes["count"] < row["lag"])
    return changes | {
        "point": jnp.where(lost, jnp.nan, changes["point"]),
        "gap": jnp.where(row["hop"] == 0, _nearest(rule, row, row), row["gap"]),
        NEXT: jnp.where(goes_on, shared["again"], _afterwards(rule, shared)),
    }
