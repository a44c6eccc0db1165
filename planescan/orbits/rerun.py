"""The stages that send an orbit on a further run, and then put back all but what that was for.

- A close call is followed further, in short blocks. Sampling once per block beats against a
  rotation that nearly repeats in one block. Taken alone, that would draw a line of doubt along each
  tongue whose period divides the block.
- A flow that escapes is run again with a smaller step. If it then stays, the escape was the
  integrator's.
- Some observers measure a cycle afresh over many laps, so that the way there does not count.
"""

from collections.abc import Iterator
from dataclasses import replace

import jax.numpy as jnp

from planescan_kernels import NEXT, Values, fetch

from ..systems import Rule
from .observer import Observers, OnCycle
from .row import Rerun, findings, new_run, observed
from .section import LONGEST_CYCLE
from .stage import Array, Changes, first_of, if_so, stage
from .timetable import Duty, Leg, Timing, legs, queue_of
from .verdict import Regime, is_one_of, last_stages

_FINER_DT = 8
_MANY_LAPS = 32
_LENGTHS_FOR_LAPS = 9  # each four times the last; enough for the longest cycle
_KEPT = "kept "


def fine_stride(stride: int) -> int:
    return max(4, stride // 8)


def finer_rule(rule: Rule) -> Rule:
    return replace(rule, dt=rule.time_step / _FINER_DT, key=(rule.key, "finer"))


def shortest_for_laps(rule: Rule, timing: Timing) -> int:
    """A flow's vectors turn so little in a step that even a rest point needs a long run."""
    return 2048 if rule.dt is None else max(2048, timing.steps)


def reruns(rule: Rule, timing: Timing, stride: int, wanted: set[Rerun]) -> Iterator[list[Leg]]:
    """In the order of `Rerun`, with longer and longer runs for the laps."""

    def run(steps: int, stride: int, then: str) -> list[Leg]:
        further = replace(timing, transient=1024, steps=steps)
        return [*legs(further, stride, stride, watch=False), Leg(then, further, duties=Duty.ENDED)]

    longer = 2 * timing.steps + 1024
    yield run(longer, fine_stride(stride), "search") if Rerun.SECOND_LOOK in wanted else []
    finer = Timing(0, -(-_FINER_DT * timing.total // 128) * 128)
    moves = (leg._replace(stage="finer") for leg in legs(finer, 32, 32, watch=False) if leg.steps)
    yield [*moves, Leg("rejoin", finer)] if Rerun.FINER_STEP in wanted else []
    longest = timing.max_period if rule.dt is None else LONGEST_CYCLE + 1
    steps = shortest_for_laps(rule, timing)
    while Rerun.MANY_LAPS in wanted:
        yield run(steps, stride, "rejoin")
        if steps >= _MANY_LAPS * longest:
            return
        steps *= 4


def kept_columns(rule: Rule, observers: Observers) -> dict[str, Array]:
    return {_KEPT + name: value for name, value in findings(rule, observers).items()}


@stage(reals=("shortest_for_laps",), buffers={"runs": "i4", "queues": "i4"}, generic=True)
def rerun(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    reason, laps = row["rerun"], row["rerun"] == Rerun.MANY_LAPS
    lengths = [shared["shortest_for_laps"] * 4.0**k for k in range(_LENGTHS_FOR_LAPS)]
    too_short = (jnp.stack(lengths) < _MANY_LAPS * row["duration"]).sum(dtype=jnp.int32)
    leg = fetch(shared["runs"], reason + jnp.where(laps, too_short, 0))
    state = first_of(
        (laps, row["cycle_point"]),
        (reason == Rerun.FINER_STEP, row["start"]),
        otherwise=row["state"],
    )
    kept = {_KEPT + name: row[name] for name in findings(rule, observers)}
    history = {"peak": jnp.maximum(row["peak"], jnp.abs(state))}
    return kept | new_run(rule, observers, state, leg) | history | {NEXT: queue_of(shared, leg, 0)}


@stage(goes=("enter cycle", "read out"), generic=True)
def rejoin(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    reason = row["rerun"]
    changes = {name: row[_KEPT + name] for name in findings(rule, observers)}
    averaged = {p: o for p, o in observers.items() if o.on_cycle is OnCycle.MANY_LAPS}
    settled = is_one_of(row["regime"], Regime.QUASIPERIODIC, Regime.CHAOTIC)
    for learnt, names in (
        (reason == Rerun.MANY_LAPS, observed(rule, averaged)),
        ((reason == Rerun.SECOND_LOOK) & settled, ("mle", "mle_error", "regime", "cause")),
    ):
        changes |= {name: jnp.where(learnt, row[name], changes[name]) for name in names}
    derailed = (reason == Rerun.FINER_STEP) & ~row["escaped"]
    changes |= if_so(derailed, {"integration_error": jnp.inf, "regime": Regime.TOO_COARSE}, changes)
    return changes | {NEXT: last_stages(shared, changes["period"] > 0)}
