"""What a torus must do: come back close to an earlier state many times, and never exactly."""

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values, rough

from ..steppers import Dynamics, Rule
from .returns import allowance, tolerances
from .row import tally
from .sizes import sizes
from .stage import Changes, stage

RETURNS = 4
_MANY_RETURNS = 256  # more than the spikes of one burst can make
_NEAR, _FAR = 0.2, 0.3  # as shares of the range of each variable
_CARRIED = ("point", "count", "lowest", "highest", "away", "returns", "deadline")


def first_look(row: Values, steps: jax.Array, steady: jax.Array) -> Changes:
    """An exponent that is not `steady` may be zero by chance, as over part of one slow cycle.

    Then the orbit must go on returning, at least once in each quarter of a run.
    """
    horizon, patience = (jnp.where(steady, 2, share) * steps for share in (1, 0.25))
    horizon = jnp.minimum(horizon, 1 / jnp.finfo(steps.dtype).eps)  # as far as floats can count
    blank = {"count": 0, "lowest": jnp.inf, "highest": -jnp.inf, "away": False, "returns": 0}
    times = {"horizon": horizon, "patience": patience, "deadline": patience}
    return blank | times | {"point": row["state"]}


@stage(goes=("verdict",))
def recur(rule: Rule, row: Values, shared: Values) -> Changes:
    """Count `returns` to the state at three quarters of the run, up to the `horizon`.

    The orbit must go away in between. A variable whose `extent` is infinite has no say. Under a
    periodic forcing, only the states at the target's place in the period count.
    """
    dynamics, target = Dynamics(rule, row["parameters"]), row["earlier"]
    slack = allowance(rule, target, sizes(row), tolerances(rule.dtype)[0])
    slack = jnp.where(jnp.isinf(row["extent"]), jnp.inf, slack)
    if not rule.clock.repeats:
        slack = jnp.where(rule.in_clock, jnp.inf, slack)
    horizon, patience = row["horizon"], row["patience"]
    stop = jnp.minimum(horizon, row["count"] + shared[BUDGET].astype(rule.dtype))
    enough = jnp.where(patience < horizon, _MANY_RETURNS, RETURNS)

    def step(now: Values) -> Values:
        offset = rule.difference(now["point"], target)
        if rule.clock.period is not None:  # NaN fails every comparison
            offset = jnp.where(offset[rule.dimension] == 0, offset, jnp.nan)
        low = jnp.where(offset < now["lowest"], offset, now["lowest"])
        high = jnp.where(offset > now["highest"], offset, now["highest"])
        gap = jnp.abs(offset) - slack
        back = now["away"] & (rough(gap - _NEAR * (high - low)) <= 0).all()
        return {
            "point": dynamics.step(now["point"]),
            "count": now["count"] + 1,
            "lowest": low,
            "highest": high,
            "away": ~back & (now["away"] | (rough(gap - _FAR * (high - low)) > 0).any()),
            "returns": now["returns"] + back,
            "deadline": jnp.where(back, now["count"] + patience, now["deadline"]),
        }

    def goes_on(now: Values, until: jax.Array) -> jax.Array:
        return (
            (now["count"] < until) & (now["count"] <= now["deadline"]) & (now["returns"] < enough)
        )

    end = lax.while_loop(lambda now: goes_on(now, stop), step, {n: row[n] for n in _CARRIED})
    end |= tally(rule, row, end["count"] - row["count"])
    return end | {
        "returns": jnp.where(end["count"] > end["deadline"], 0, end["returns"]),
        NEXT: jnp.where(goes_on(end, horizon), shared["again"], shared["to verdict"]),
    }


def creep(
    rule: Rule, row: Values, top: jax.Array, maxima: jax.Array, steps: jax.Array
) -> jax.Array:
    """How fast a flow's maxima move round the torus, if that is one, per step.

    It is judged from a return after so many maxima, and weighted since many come close by chance.
    """
    miss = jnp.abs(rule.difference(top, row["anchor"]))
    return jnp.where(miss > 0, miss / row["extent"], 0).max() * maxima**2 / steps
