"""The stages that go once round a return, and multiply the Jacobians on the way.

`jacobian` is transposed, and divided by 2**`doublings`. `gap` is the nearest that the lap comes to
its start on the way, in allowances.
"""

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values

from ..systems import Dynamics, Rule
from .returns import allowance, distance
from .row import tally
from .scaling import rescale
from .section import LONGEST_CYCLE, Hop, Section
from .sizes import sizes
from .stage import Changes, if_so, stage


def _nearest(rule: Rule, row: Values, lap: Values) -> jax.Array:
    unit = allowance(rule, row["anchor"], sizes(row), row["search_tolerance"])
    gap = jnp.minimum(lap["gap"], distance(rule, lap["point"], row["anchor"], unit))
    return jnp.where(lap["count"] > 0, gap, lap["gap"])


def _resumed(rule: Rule, row: Values) -> Values:
    """No other stage writes the Jacobian, since for a large state that is slow to compile."""
    begins = (row["count"] == 0) & (row["hop"] == 0)
    return row | {
        "jacobian": jnp.where(begins, jnp.eye(rule.size, dtype=rule.dtype), row["jacobian"])
    }


@stage(goes=("confirm",))
def lap(rule: Rule, row: Values, shared: Values) -> Changes:
    dynamics, row = Dynamics(rule, row["parameters"]), _resumed(rule, row)
    stop = jnp.minimum(row["lag"], row["count"] + shared[BUDGET].astype(rule.dtype))

    def step(lap: Values) -> Values:
        jacobian, exponent = rescale(dynamics.push(lap["point"], lap["jacobian"]))
        return {
            "point": dynamics.step(lap["point"]),
            "jacobian": jacobian,
            "doublings": lap["doublings"] + exponent,
            "gap": _nearest(rule, row, lap),
            "count": lap["count"] + 1,
        }

    first = {name: row[name] for name in ("point", "jacobian", "doublings", "gap", "count")}
    end = lax.while_loop(lambda lap: lap["count"] < stop, step, first)
    following = jnp.where(end["count"] < row["lag"], shared["again"], shared["to confirm"])
    end |= tally(rule, row, end["count"] - row["count"])
    return end | {"lap_steps": end["count"], NEXT: following}


@stage(goes=("confirm",))
def lap_maxima(rule: Rule, row: Values, shared: Values, place: int) -> Changes:
    """A visit takes one hop. If that fails, the lap ends at NaN."""
    dynamics, row = Dynamics(rule, row["parameters"]), _resumed(rule, row)
    section = Section(dynamics, place)
    most = jnp.minimum(LONGEST_CYCLE, row["hop"] + shared[BUDGET].astype(rule.dtype))
    hop, there = section.approach(
        Hop(row["point"], row["hop"], row["jacobian"]), most, dynamics.push
    )
    share = section.landing(hop.state)
    jacobian, exponent = rescale(section.push(hop.state, share, hop.carried))
    landed = {
        "point": rule.wrap(section.partway(hop.state, share)),
        "jacobian": jacobian,
        "doublings": row["doublings"] + exponent,
        "count": row["count"] + 1,
        "hop": 0,
        "lap_steps": row["lap_steps"] + hop.steps + share,
    }
    changes = if_so(
        there, landed, row | {"point": hop.state, "hop": hop.steps, "jacobian": hop.carried}
    )
    changes |= tally(rule, row, hop.steps - row["hop"] + there)
    lost = ~jnp.isfinite(changes["point"]).all() | (changes["hop"] >= LONGEST_CYCLE)
    goes_on = ~lost & (changes["count"] < row["lag"])
    return changes | {
        "point": jnp.where(lost, jnp.nan, changes["point"]),
        "gap": jnp.where(row["hop"] == 0, _nearest(rule, row, row), row["gap"]),
        NEXT: jnp.where(goes_on, shared["again"], shared["to confirm"]),
    }
