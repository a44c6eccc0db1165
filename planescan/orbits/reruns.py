"""The stages that send an orbit on a further run, and then put back all but what that was for.

- A close call is followed further, in short blocks. Sampling once per block beats against a
  rotation that nearly repeats in one block. Taken alone, that would draw a line of doubt along each
  tongue whose period divides the block.
- An integrated orbit that escapes is run again with a smaller step. If it then stays, the
  escape was the integrator's.
- Some observers measure a cycle afresh over many laps, so that the way there does not count.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from ..method import WANDERING, Regime, is_one_of
from ..numerics import Array, first_of
from ..steppers import Rule
from ..wavefront import Part, stage
from .cell import Span
from .observers.observer import OnCycle
from .read_out import ending
from .row import FINDINGS, RUN, TIMETABLE, Orbit, Rerun

FINER_DT = 8
MANY_LAPS = 32
_MOST_LENGTHS = 10  # enough for the longest cycle, and for the latest escape


class Kept(Part[Orbit]):
    """A copy of the findings of the first run."""

    name = "kept"

    def __init__(self, parts: Sequence[Part[Any]]) -> None:
        self._parts = [part for part in parts if part.name in FINDINGS]

    def columns(self, rule: Rule) -> dict[str, Array]:
        return {f"{p.name}.{n}": first for p in self._parts for n, first in p.columns(rule).items()}

    def save(self) -> None:
        for column in self.columns(self.row.rule):
            self.set(column, self.row.values[column])

    def restore(self) -> None:
        for column in self.columns(self.row.rule):
            self.row.set(column, self.get(column))


def lengths(steps: int, enough: int) -> Iterator[int]:
    """Those of the runs from which a row can choose."""
    yield steps
    while steps < enough:
        yield (steps := 4 * steps)


def _too_short(shortest: jax.Array, enough: jax.Array) -> jax.Array:
    """How many of `lengths` are."""
    choice = jnp.stack([shortest * 4.0**k for k in range(_MOST_LENGTHS)])
    return (choice < enough).sum(dtype=jnp.int32)


@stage(
    uses=(*RUN, "kept"),
    ints=[f"first {reason.name}" for reason in Rerun if reason],
    reals=("shortest_for_laps", "total"),
    buffers=TIMETABLE,
    generic=True,
)
def rerun(row: Orbit) -> jax.Array:
    shared, reason = row.shared, row.progress.rerun
    laps, finer = reason == Rerun.MANY_LAPS, reason == Rerun.FINER_STEP
    for_laps = _too_short(shared["shortest_for_laps"], MANY_LAPS * row.cycle.duration)
    run = first_of(
        (laps, shared["first MANY_LAPS"] + for_laps),
        (finer, shared["first FINER_STEP"] + _too_short(shared["total"], row.length.steps_in_all)),
        otherwise=shared["first SECOND_LOOK"],
    )
    state = first_of((laps, row.cycle.point), (finer, row.cell.start), otherwise=row.path.state)
    row.kept.save()
    row.begin(Span.RUN, state, row.fetch("runs", run))
    row.path.peak = jnp.maximum(row.path.peak, jnp.abs(state))
    row.precision.begin_rerun(may_round=reason == Rerun.SECOND_LOOK)
    return row.progress.queue


@stage(uses=(*FINDINGS, "progress", "precision", "kept"), generic=True)
def rejoin(row: Orbit) -> jax.Array:
    reason, verdict = row.progress.rerun, row.verdict
    stayed, settled = ~row.path.escaped, is_one_of(verdict.regime, *WANDERING)
    second = verdict.regime, verdict.cause, verdict.mle, verdict.mle_error
    pace = row.timing.pace
    averaging = row.observers.wanting(OnCycle.MANY_LAPS)
    averages = {observer.key: averaging.of(observer) for observer in averaging}
    row.kept.restore()
    row.precision.end_rerun()
    with row.only_if(reason == Rerun.MANY_LAPS):
        averaging.each(lambda observer, _: averages[observer.key])
    with row.only_if((reason == Rerun.SECOND_LOOK) & settled):
        verdict.regime, verdict.cause, verdict.mle, verdict.mle_error = second
        row.timing.take(pace)
    with row.only_if((reason == Rerun.FINER_STEP) & stayed):
        verdict.regime, row.accuracy.error = Regime.TOO_COARSE, jnp.inf
    return ending(row)
