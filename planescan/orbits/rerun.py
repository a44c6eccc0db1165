"""The stages that send an orbit on a further run, and then put back all but what that was for.

- A close call is followed further, in short blocks. Sampling once per block beats against a
  rotation that nearly repeats in one block. Taken alone, that would draw a line of doubt along each
  tongue whose period divides the block.
- An integrated orbit that escapes is run again with a smaller step. If it then stays, the
  escape was the integrator's.
- Some observers measure a cycle afresh over many laps, so that the way there does not count.
"""

from collections.abc import Iterator
from dataclasses import replace

import jax
import jax.numpy as jnp

from planescan_kernels import NEXT, Values, fetch

from ..numerics import Array, first_of
from ..steppers import Rule
from .observer import Observers, OnCycle
from .readout import LAST_STAGES, last_stages
from .regimes import WANDERING, Regime, is_one_of
from .row import Rerun, findings, in_rounds, is_mixed, new_run, observed
from .section import LONGEST_CYCLE
from .stage import Changes, if_so, stage
from .timetable import Leg, Run, ended, legs, queue_of
from .timing import Timing

FINER_DT = 8
_MANY_LAPS = 32
_MOST_LENGTHS = 10  # enough for the longest cycle, and for the latest escape
_KEPT = "kept "


def fine_stride(stride: int) -> int:
    return max(4, stride // 8)


def shortest_for_laps(rule: Rule, timing: Timing) -> int:
    """A flow's vectors turn so little in a step that even a rest point needs a long run."""
    return max(2048, 10_000 if timing.max_steps else timing.steps) if rule.is_flow else 2048


def reruns(rule: Rule, timing: Timing, stride: int, wanted: set[Rerun]) -> dict[str, list[Run]]:
    """By the name of their reason. Where a row has a choice, each is four times the last."""

    def measured(steps: int, stride: int, then: str) -> Run:
        further = replace(timing, transient=1024, steps=steps)
        return [*legs(further, stride, stride, watch=False), ended(further)._replace(stage=then)]

    def finer(steps: int) -> Run:
        longer = Timing(0, -(-(FINER_DT**rule.is_flow) * steps // 128) * 128)
        moves = (leg for leg in legs(longer, 32, 32, watch=False) if leg.steps)
        return [*(leg._replace(stage="finer") for leg in moves), Leg("rejoin", longer)]

    longest = LONGEST_CYCLE + 1 if rule.is_flow else timing.max_period
    for_laps = _lengths(shortest_for_laps(rule, timing), _MANY_LAPS * longest)
    for_escapes = _lengths(timing.total, timing.max_steps or timing.total)
    look = 2 * timing.steps + 1024
    runs = {
        Rerun.SECOND_LOOK: lambda: [measured(look, fine_stride(stride), "search")],
        Rerun.FINER_STEP: lambda: [finer(steps) for steps in for_escapes],
        Rerun.MANY_LAPS: lambda: [measured(steps, stride, "rejoin") for steps in for_laps],
    }
    return {reason.name: make() if reason in wanted else [] for reason, make in runs.items()}


def _lengths(steps: int, enough: int) -> Iterator[int]:
    yield steps
    while steps < enough:
        yield (steps := 4 * steps)


def _too_short(shortest: jax.Array, enough: jax.Array) -> jax.Array:
    """How many of `_lengths` are."""
    lengths = jnp.stack([shortest * 4.0**k for k in range(_MOST_LENGTHS)])
    return (lengths < enough).sum(dtype=jnp.int32)


def kept_columns(rule: Rule, observers: Observers) -> dict[str, Array]:
    return {_KEPT + name: value for name, value in findings(rule, observers).items()}


@stage(
    wholes=[f"first {reason.name}" for reason in Rerun if reason],
    reals=("shortest_for_laps", "total"),
    buffers={"runs": "i4", "queues": "i4"},
    generic=True,
)
def rerun(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    reason, laps = row["rerun"], row["rerun"] == Rerun.MANY_LAPS
    for_laps = _too_short(shared["shortest_for_laps"], _MANY_LAPS * row["duration"])
    for_escape = _too_short(shared["total"], row["steps_taken"]) if in_rounds(row) else 0
    run = first_of(
        (laps, shared["first MANY_LAPS"] + for_laps),
        (reason == Rerun.FINER_STEP, shared["first FINER_STEP"] + for_escape),
        otherwise=shared["first SECOND_LOOK"],
    )
    state = first_of(
        (laps, row["cycle_point"]),
        (reason == Rerun.FINER_STEP, row["start"]),
        otherwise=row["state"],
    )
    kept = {_KEPT + name: row[name] for name in findings(rule, observers)}
    changes = kept | new_run(rule, observers, state, fetch(shared["runs"], run))
    changes["peak"] = jnp.maximum(row["peak"], jnp.abs(state))
    if is_mixed(row):
        changes["single"] = row["single"] & (reason == Rerun.SECOND_LOOK)
        changes["was_rounded"] = row["rounded"]
    return changes | {NEXT: queue_of(shared, changes)}


@stage(goes=LAST_STAGES, generic=True)
def rejoin(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    reason = row["rerun"]
    changes = {name: row[_KEPT + name] for name in findings(rule, observers)}
    averaged = {p: o for p, o in observers.items() if o.on_cycle is OnCycle.MANY_LAPS}
    settled = is_one_of(row["regime"], *WANDERING)
    for learnt, names in (
        (reason == Rerun.MANY_LAPS, observed(rule, averaged)),
        ((reason == Rerun.SECOND_LOOK) & settled, ("mle", "mle_error", "regime", "cause")),
    ):
        changes |= {name: jnp.where(learnt, row[name], changes[name]) for name in names}
    if is_mixed(row):
        changes["rounded"] = row["was_rounded"]
    derailed = (reason == Rerun.FINER_STEP) & ~row["escaped"]
    changes |= if_so(derailed, {"integration_error": jnp.inf, "regime": Regime.TOO_COARSE}, changes)
    return changes | {NEXT: last_stages(shared, changes["period"] > 0)}
