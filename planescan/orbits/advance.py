"""The stages that move an orbit and its observers along the timetable."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import BUDGET, NEXT, Values, repeat

from ..numerics import first_of, flush
from ..steppers import Dynamics, Rule
from .faults import is_stuck
from .observer import Block, Observers, close_blocks, each_observer
from .precision import dithered, leaves_range
from .rerun import FINER_DT
from .row import Rerun, can_widen, is_mixed, tally
from .sizes import coupled_sizes, sizes
from .stage import Changes, if_so, stage
from .tangent import window
from .timetable import Duty, counts_of, queue_of, times_of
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
    out_of_range: jax.Array
    before: jax.Array  # the state as the last block began


def _has_escaped(state: jax.Array) -> jax.Array:
    return ~jnp.isfinite(state).all()


@stage(
    counts=("stride",),
    wholes=("shorter_level", "searches_early"),
    goes=("search", "verdict", "diagnose"),
    buffers={"legs": "i4", "times": float, "queues": "i4"},
)
def advance(
    rule: Rule,
    row: Values,
    shared: Values,
    observers: Observers,
    place: int | None,
    finer: bool = False,
) -> Changes:
    """Take blocks of `stride` steps, until the leg or the budget ends or something happens.

    A block that proves too long for an observer is not taken. The orbit keeps to shorter ones.
    Nor is one that leaves the range of float32, if the orbit can go on in float64.
    """
    dynamics, times = Dynamics(rule, row["parameters"]), times_of(shared, row["leg"])
    if finer:
        dynamics = dynamics.scaled(1 / FINER_DT)
    watch, stride = Watch(dynamics, row, place), shared["stride"]
    length, duties, spacing, start = counts_of(shared, row["leg"])
    stop = row["done"] + jnp.minimum(length - row["done"], shared[BUDGET])
    steps = jnp.asarray(stride).astype(rule.dtype)
    narrow = can_widen(rule, row)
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
        weights = window(jnp.stack([t, 2 * t, 2 * t - 1]))
        peak = jnp.where(visit.peak >= jnp.abs(state), visit.peak, jnp.abs(state))
        size = jnp.maximum(visit.peak, row["coupled"])
        taken = Block(dynamics, visit.moving.state, state, size, steps, times.pace, t, weights)
        observed, too_long = close_blocks(observers, observed, taken)
        if rule.can_fail:
            state = jnp.where(is_stuck(taken), jnp.nan, state)
        # At the same steps for any stride, so that a period does not depend on the other measures.
        due = done & (spacing - 1) == 0
        watched, returned = watch.close_block(watched, state, peak, steps, due)
        if narrow:
            wanders = watching & ~(visit.returned | returned) | (row["rerun"] != Rerun.NONE)
            age = start + row.get("elapsed", 0)
            state = jnp.where(due & wanders, dithered(rule, state, age, done), state)
        moving = _Moving(state, observed, watched)
        moved = visit._replace(
            moving=moving,
            peak=peak,
            done=done,
            returned=visit.returned | returned,
            before=visit.moving.state,
        )
        if too_long is False and not narrow:
            return moved
        too_long &= (stride > 1) & ~_has_escaped(state)
        lost = leaves_range(rule, visit.moving.state, state) if narrow else jnp.bool_(False)
        moved = jax.tree.map(lambda new, old: jnp.where(too_long | lost, old, new), moved, visit)
        return moved._replace(too_long=too_long, out_of_range=lost)

    def goes_on(visit: _Visit) -> jax.Array:
        halts = visit.too_long | visit.out_of_range | (visit.returned & searches)
        return (visit.done < stop) & ~halts & ~_has_escaped(visit.moving.state)

    no = jnp.bool_(False)
    first = _Moving(
        row["state"],
        each_observer(observers, row, lambda _, carry: carry),
        {name: row[name] for name in watch.carried},
    )
    (state, observed, watched), peak, done, returned, too_long, out_of_range, before = (
        lax.while_loop(
            goes_on,
            block,
            _Visit(first, row["peak"], row["done"], no, no, no, row["state"]),
        )
    )
    escaped, returned = _has_escaped(state), returned & watching
    finished = (done == length) & ~escaped
    leg, level = row["leg"] + finished, jnp.where(too_long, shared["shorter_level"], row["level"])
    now: Changes = observed | watched | {"state": state, "peak": peak, "escaped": escaped}
    coupled = jnp.where(finished, coupled_sizes(dynamics, state, peak), row["coupled"])
    now |= {"returned": row["returned"] | returned, "coupled": coupled}
    now |= {"leg": leg, "level": level} | tally(rule, row, done - row["done"])
    explains = rule.can_fail and not finer
    if explains:
        now["point"] = before
    if narrow:
        now |= {"single": ~out_of_range, "rounded": row["rounded"] | (done > row["done"])}
    elif is_mixed(row):
        now["rounded"] = row["rounded"] & ~finished
    return _do_duties(rule, observers, row, now, jnp.where(finished, duties, 0)) | {
        "checkpoint": first_of(
            (duties & Duty.CHECKPOINT == 0, row["checkpoint"]),
            (escaped, jnp.nan),
            otherwise=state,
        ),
        "done": jnp.where(finished, 0, done),
        NEXT: first_of(
            (escaped, shared["to diagnose" if explains else "to verdict"]),
            (returned & searches, shared["to search"]),
            otherwise=queue_of(shared, row | now),
        ),
    }


def _do_duties(rule: Rule, observers: Observers, row: Values, now: Changes, duties: Any) -> Changes:
    before, state, late = row | now, now["state"], duties & Duty.LATE != 0
    opened = each_observer(observers, now, lambda observer, carry: observer.open_quarter(carry))
    # What float32 cannot tell apart is left to float64, so it needs no wider tolerance.
    lenient = late & (not can_widen(rule, row))
    return (
        now
        | if_so(duties & Duty.QUARTER != 0, opened, before)
        | if_so(duties & Duty.MARK != 0, new_mark(rule, state, sizes(now), lenient), before)
        | if_so(late, {"earlier": state}, before)
    )


@stage(buffers={"queues": "i4"})
def begin(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """Tell the observers that the transient is over."""
    state, dynamics, leg = row["state"], Dynamics(rule, row["parameters"]), row["leg"] + 1
    begun = each_observer(observers, row, lambda o, carry: o.begin(carry, state, dynamics))
    return begun | {"leg": leg, NEXT: queue_of(shared, row | {"leg": leg})}
