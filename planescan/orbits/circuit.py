"""The stages that show observers one period of a confirmed cycle, which makes them exact."""

import jax.numpy as jnp
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values

from ..steppers import Dynamics, Rule
from .observer import Block, Observers, close_blocks, each_observer
from .row import observed, tally
from .stage import Changes, stage


@stage(goes=("circuit",))
def enter_cycle(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    point, dynamics = row["cycle_point"], Dynamics(rule, row["parameters"])
    blank = {name: jnp.asarray(value) for name, value in observed(rule, observers).items()}
    begun = each_observer(observers, blank, lambda o, carry: o.begin(carry, point, dynamics))
    return begun | {"point": point, "count": 0, NEXT: shared["to circuit"]}


@stage(goes=("read out",))
def circuit(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """A flow's step shrinks to fit the period exactly."""
    steps, one = jnp.ceil(row["duration"]), jnp.ones((), rule.dtype)
    dynamics = Dynamics(rule, row["parameters"])
    if rule.is_flow:
        dynamics = dynamics.scaled(row["duration"] / steps)
    stop = jnp.minimum(steps, row["count"] + shared[BUDGET].astype(rule.dtype))

    def step(now: Values) -> Values:
        seen = each_observer(observers, now, lambda o, c: o.observe(c, now["point"], dynamics))
        point = dynamics.step(now["point"])
        block = Block(
            dynamics, now["point"], point, row["peak"], one, 1 / steps, one, jnp.stack([one] * 3)
        )
        return close_blocks(observers, seen, block)[0] | {"point": point, "count": now["count"] + 1}

    first = {name: row[name] for name in ("point", "count", *observed(rule, observers))}
    end = lax.while_loop(lambda now: now["count"] < stop, step, first)
    end |= tally(rule, row, end["count"] - row["count"])
    return end | {NEXT: jnp.where(end["count"] < steps, shared["again"], shared["to read out"])}
