"""The stages that move an orbit and its observers along the timetable."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values, fetch, repeat, rough

from ..systems import Dynamics, Rule
from .observer import Block, Observers, close_blocks, each_observer
from .scaling import flush
from .sizes import coupled_sizes, sizes
from .stage import Changes, first_of, if_so, stage
from .timetable import Duty, queue_of, times_of
from .watch import Watch, new_mark


class _Moving(NamedTuple):
    state: jax.Array
    observed: Values
    watched: Values


class _Visit(NamedTuple):
    moving: _Moving
    peak: jax.Array
    done: jax.Array
    returned: jax.Array
    too_long: jax.Array


def _has_escaped(state: jax.Array) -> jax.Array:
    return ~jnp.isfinite(state).all()


def _window(t: jax.Array) -> jax.Array:
    """(4t(1-t))^4 between 0 and 1, and 0 elsewhere."""
    parabola = 4 * t * (1 - t)
    return jnp.where(rough(parabola) > 0, parabola, 0) ** 4


@stage(
    counts=("stride",),
    wholes=("spacing", "shorter_level", "searches_early"),
    goes=("search", "verdict"),
    buffers={"legs": "i4", "times": float, "queues": "i4"},
)
def advance(
    rule: Rule, row: Values, shared: Values, observers: Observers, place: int | None
) -> Changes:
    """Take blocks of `stride` steps, until the leg or the budget ends or something happens.

    A block that proves too long for an observer is not taken. The orbit keeps to shorter ones.
    """
    dynamics, times = Dynamics(rule, row["parameters"]), times_of(shared, row["leg"])
    watch, stride = Watch(dynamics, row, place), shared["stride"]
    length, duties = fetch(shared["legs"], row["leg"], (2,))
    stop = row["done"] + jnp.minimum(length - row["done"], shared[BUDGET])
    steps = jnp.asarray(stride).astype(rule.dtype)
    watching = ~row["returned"] & (row["period"] == 0) & ~jnp.isnan(row["tolerance"])
    searches = watching & (shared["searches_early"] > 0)

    def step(moving: _Moving) -> _Moving:
        state, observed, watched = moving
        observed = each_observer(observers, observed, lambda o, c: o.observe(c, state, dynamics))
        return _Moving(dynamics.step(state), observed, watch.observe(watched, state))

    def block(visit: _Visit) -> _Visit:
        state, observed, watched = repeat(stride, step, visit.moving)
        state, done = flush(state), visit.done + stride
        t = times.position + (visit.done.astype(rule.dtype) + 0.5 * steps) * times.pace
        weights = _window(jnp.stack([t, 2 * t, 2 * t - 1]))
        taken = Block(dynamics, state, steps, times.pace, t, weights)
        observed, too_long = close_blocks(observers, observed, taken)
        peak = jnp.where(visit.peak >= jnp.abs(state), visit.peak, jnp.abs(state))
        # At the same steps for any stride, so that a period does not depend on the other measures.
        due = done & (shared["spacing"] - 1) == 0
        watched, returned = watch.close_block(watched, state, peak, steps, due)
        moving = _Moving(state, observed, watched)
        moved = _Visit(moving, peak, done, visit.returned | returned, visit.too_long)
        if too_long is False:
            return moved
        stands = ~too_long | (stride == 1) | _has_escaped(state)
        moved = jax.tree.map(lambda new, old: jnp.where(stands, new, old), moved, visit)
        return moved._replace(too_long=~stands)

    def goes_on(visit: _Visit) -> jax.Array:
        halts = visit.too_long | (visit.returned & searches) | _has_escaped(visit.moving.state)
        return (visit.done < stop) & ~halts

    first = _Moving(
        row["state"],
        each_observer(observers, row, lambda _, carry: carry),
        {name: row[name] for name in watch.carried},
    )
    (state, observed, watched), peak, done, returned, too_long = lax.while_loop(
        goes_on, block, _Visit(first, row["peak"], row["done"], jnp.bool_(False), jnp.bool_(False))
    )
    escaped, returned = _has_escaped(state), returned & watching
    finished = (done == length) & ~escaped
    leg, level = row["leg"] + finished, jnp.where(too_long, shared["shorter_level"], row["level"])
    now: Changes = observed | watched | {"state": state, "peak": peak, "escaped": escaped}
    coupled = jnp.where(finished, coupled_sizes(dynamics, state, peak), row["coupled"])
    now |= {"returned": row["returned"] | returned, "coupled": coupled}
    return _do_duties(rule, observers, row, now, jnp.where(finished, duties, 0)) | {
        "checkpoint": first_of(
            (duties & Duty.CHECKPOINT == 0, row["checkpoint"]),
            (escaped, jnp.nan),
            otherwise=state,
        ),
        "leg": leg,
        "done": jnp.where(finished, 0, done),
        "level": level,
        NEXT: first_of(
            (escaped, shared["to verdict"]),
            (returned & searches, shared["to search"]),
            otherwise=queue_of(shared, leg, level),
        ),
    }


def _do_duties(rule: Rule, observers: Observers, row: Values, now: Changes, duties: Any) -> Changes:
    before, state, late = row | now, now["state"], duties & Duty.LATE != 0
    opened = each_observer(observers, now, lambda observer, carry: observer.open_quarter(carry))
    return (
        now
        | if_so(duties & Duty.QUARTER != 0, opened, before)
        | if_so(duties & Duty.MARK != 0, new_mark(rule, state, sizes(now), late), before)
        | if_so(late, {"earlier": state}, before)
    )


@stage(buffers={"queues": "i4"})
def begin(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """Tell the observers that the transient is over."""
    state, dynamics, leg = row["state"], Dynamics(rule, row["parameters"]), row["leg"] + 1
    begun = each_observer(observers, row, lambda o, carry: o.begin(carry, state, dynamics))
    return begun | {"leg": leg, NEXT: queue_of(shared, leg, row["level"])}
