"""The stages that move an orbit and its observers along the timetable."""

import jax
import jax.numpy as jnp

from ..numerics import first_of, flush, is_lost
from ..wavefront import Part, stage
from .cell import Span, flag, vector
from .lengths.legs import Duty
from .observers.observer import Block
from .observers.tangent import Gauge, block_weights
from .reruns import FINER_DT
from .row import TIMETABLE, Orbit
from .scales import coupled_scales


class _Visit(Part[Orbit]):
    name = "visit"
    returned = flag(Span.ROUND)
    too_long = flag(Span.ROUND)  # the last block was, for some observer
    out_of_range = flag(Span.ROUND)  # of float32
    block_start = vector()


@stage(
    uses=(
        *("cell", "path", "progress", "halt", "cycle", "returns", "observers"),
        *("accuracy", "timing", "brent", "length", "precision", "tally"),
    ),
    counts=("stride",),
    ints=("shorter_level", "searches_early", "spacing"),
    buffers=TIMETABLE,
)
def advance(row: Orbit, finer: bool = False) -> jax.Array:
    """Take blocks of `stride` steps, until the leg or the budget ends or something happens.

    A block that proves too long for an observer is not taken. The orbit keeps to shorter ones.
    Nor is one that leaves the range of float32, if the orbit can go on in float64. That is rare, so
    no block keeps the means to undo itself. The whole visit is repeated, and halts before it.
    """
    path, progress, observers, brent = row.path, row.progress, row.observers, row.brent
    stepper = row.stepper.scaled(1 / FINER_DT) if finer else row.stepper
    leg, times, stride, done = progress.counts, progress.times, row.shared["stride"], progress.done
    halt, timing = row.halt, row.timing
    stop = done + jnp.minimum(jnp.where(halt.done < 0, leg.steps, halt.done) - done, row.budget)
    steps = jnp.asarray(stride).astype(row.rule.dtype)
    watching = brent.is_watching & (row.cycle.period == 0)
    searches = watching & (row.shared["searches_early"] > 0)
    spacing = jnp.where(progress.is_wide, leg.wide_spacing, leg.spacing)
    visit = row.local(_Visit())
    visit.block_start = path.state

    def step() -> None:
        state = path.state
        observers.each(lambda observer, carry: observer.observe(carry, state, stepper))
        path.state = stepper.step(state)
        brent.observe(state)
        timing.observe(state)

    def block() -> None:
        scales = path.scales
        first = visit.block_start = path.state
        row.repeat(stride, step, path, observers, brent, timing)
        state = flush(path.state)
        t = times.position + (progress.done.astype(steps.dtype) + 0.5 * steps) * times.pace
        weights = block_weights(t)
        span = timing.close_block(steps, weights[0], t > 0)
        taken = Block(stepper, first, state, scales, steps, span, times.pace, t, weights)
        too_long = observers.close_block(taken)
        progress.done += stride
        path.peak = jnp.where(path.peak >= jnp.abs(state), path.peak, jnp.abs(state))
        path.state = stepper.unless_stuck(state, scales)
        # At the same steps for any stride, so that a period does not depend on the other measures.
        due = progress.done & (spacing - 1) == 0
        visit.returned |= brent.close_block(steps, due)
        out_of_range = row.precision.close_block(first, leg.start, due, watching & ~visit.returned)
        if out_of_range is not False:
            visit.out_of_range = out_of_range
        if too_long is not False:
            visit.too_long = too_long & (stride > 1) & ~is_lost(path.state)

    def goes_on() -> jax.Array:
        halts = visit.too_long | visit.out_of_range | (visit.returned & searches)
        return (progress.done < stop) & ~halts & ~is_lost(path.state)

    row.repeat_while(goes_on, block, path, progress, observers, brent, timing, visit)

    failed, halted = visit.too_long | visit.out_of_range, progress.done == halt.done
    row.discard(failed, but=halt)
    out_of_range = halted & halt.out_of_range
    with row.only_if(halted & halt.too_long):
        progress.level = row.shared["shorter_level"]
    progress.is_wide &= ~out_of_range  # the wide blocks of float64 might not fit what is left
    halt.done = first_of((failed, progress.done - stride), (halted, -1), otherwise=halt.done)
    with row.only_if(failed):
        halt.too_long, halt.out_of_range = visit.too_long, visit.out_of_range

    path.escaped = is_lost(path.state)
    finished = (progress.done == leg.steps) & ~path.escaped
    brent.returned |= visit.returned & watching
    row.spend(progress.done - done)
    row.precision.close_visit(progress.done > done, finished, out_of_range)
    with row.only_if(leg.duties & Duty.CHECKPOINT != 0):
        path.checkpoint = jnp.where(path.escaped, jnp.nan, path.state)
    with row.only_if(finished):
        path.coupled = coupled_scales(stepper, path.state, path.peak)
    _do_duties(row, jnp.where(finished, leg.duties, 0))
    progress.leg += finished
    progress.done = jnp.where(finished, 0, progress.done)
    row.accuracy.keep_for_diagnosis(visit.block_start)
    return first_of(
        (failed, row.again),
        (path.escaped, row.to("verdict") if finer else row.to("diagnose", "verdict")),
        (visit.returned & searches, row.to("search")),
        otherwise=progress.queue,
    )


def _do_duties(row: Orbit, duties: jax.Array) -> None:
    late = duties & Duty.LATE != 0
    if gauges := row.observers.of_kind(Gauge):
        growth, criteria = row.observers.of(gauges[0])["recent"], row.criteria
        in_block = growth * row.shared["spacing"].astype(growth.dtype) / criteria.warm_up
        with row.only_if(duties & Duty.GAUGE != 0):
            fits = in_block < criteria.most_block_e_folds
            row.progress.is_wide = (growth > criteria.wide_e_folds) & fits
    with row.only_if(duties & Duty.QUARTER != 0):
        row.observers.each(lambda observer, carry: observer.open_quarter(carry))
    with row.only_if(duties & Duty.MARK != 0):
        row.brent.move_mark(late & row.precision.widens_late_returns)
    with row.only_if(late):
        row.returns.earlier = row.path.state


@stage(uses=("cell", "path", "progress", "observers", "precision"), buffers=TIMETABLE)
def begin_measuring(row: Orbit) -> jax.Array:
    """Tell the observers that the transient is over."""
    row.observers.each(lambda observer, carry: observer.begin(carry, row.path.state, row.stepper))
    row.progress.leg += 1
    return row.progress.queue
