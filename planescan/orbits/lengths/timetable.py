"""All the runs that an engine's orbits may take, and the numbers that its stages share."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...limits import MOST_AUTO_STEPS
from ...steppers import Rule, Section
from ..observers.observer import BEGUN, LONGEST_BLOCK, Observers, OnCycle
from ..observers.tangent import Gauge
from ..reruns import FINER_DT, MANY_LAPS, lengths
from ..row import Rerun
from .legs import Duty, Leg, Run, Timetable, legs
from .run_length import RunLength

_SHORTEST_FOR_LAPS = 2048


class Runs(NamedTuple):
    timetable: Timetable
    shared: dict[str, float]
    has_reruns: bool


def all_runs(
    rule: Rule, length: RunLength, observers: Observers, checkpoint: int | None, *, judges: bool
) -> Runs:
    spacing, widest = length.spacing(rule), length.widest_spacing(rule)
    longest = min([LONGEST_BLOCK, *(observer.longest_block for observer in observers)])
    longest = min(longest // 2, 16) if rule.dtype == np.float32 else longest
    stride = min(spacing, longest)
    fine_stride = max(4, stride // 8)
    ending = "verdict" if rule.stepper.section(rule) is Section.NONE else "search"

    def gauging(leg: Leg) -> Leg:
        """With no tangent to do it, a stage of its own has the `Gauge`."""
        has_own = leg.duties & Duty.GAUGE and any(type(one) is Gauge for one in observers)
        return leg._replace(stage="gauge") if has_own else leg

    def run(one: RunLength, spacing: int, then: str = ending, **how: Any) -> Run:
        moves = legs(one, spacing, longest, **how)
        wanted = (gauging(leg) for leg in moves if leg.steps or observers.need(*BEGUN))
        return [*wanted, Leg(then, one, one.total, duties=Duty.ENDED)]

    def further(steps: int, stride: int, then: str = ending) -> Run:
        return run(replace(length, transient=1024, steps=steps), stride, then, marks=False)

    def finer(steps: int) -> Run:
        one = RunLength(0, -(-finer_steps * steps // 128) * 128)
        moves = (leg._replace(stage="finer") for leg in legs(one, 32, 32, marks=False) if leg.steps)
        return [*moves, Leg("rejoin", one)]

    for_laps, longest_lap, finer_steps = _SHORTEST_FOR_LAPS, length.max_period, 1
    if rule.is_flow:  # its vectors turn so little in a step that even a rest point needs a long run
        for_laps = max(for_laps, length.usual_steps)
        longest_lap = min(length.most_steps, rule.criteria.longest_cycle)
        finer_steps = FINER_DT
    reruns: dict[Rerun, list[Run]] = {reason: [] for reason in Rerun if reason}
    if judges and not length.is_chosen and stride > fine_stride:
        reruns[Rerun.SECOND_LOOK] = [further(2 * length.steps + 1024, fine_stride)]
    if rule.has_fixed_step:
        reruns[Rerun.FINER_STEP] = list(map(finer, lengths(length.total, length.most_steps)))
    if observers.need(OnCycle.MANY_LAPS):
        choice = lengths(for_laps, MANY_LAPS * longest_lap)
        reruns[Rerun.MANY_LAPS] = [further(steps, stride, "rejoin") for steps in choice]
    runs = {
        "run": [
            run(length, spacing, wide=length.chaotic_spacing(rule), checkpoint=checkpoint or -1)
        ],
        "rounds": [run(one, spacing, first_mark=one.steps) for one in length.later_rounds],
        "chaotic rounds": [run(one, widest, first_mark=one.steps) for one in length.later_rounds],
        **{reason.name: some for reason, some in reruns.items()},
    }

    # Sums over a whole run would outgrow float32, and kept states must be those that were measured.
    is_whole = checkpoint is not None or observers.need(OnCycle.WHOLE_RUN)
    twins = ["settle"] if is_whole else ["settle", "measure"]
    longest_in_float32 = rule.criteria.longest_block
    timetable = Timetable(runs, dict.fromkeys(twins if rule.single else [], longest_in_float32))
    shared: dict[str, float] = {
        **timetable.shared,
        "spacing": widest,
        "steps": length.steps,
        "total": length.total,
        "max_steps": min(length.most_steps, MOST_AUTO_STEPS),  # an integer of 32 bits
        "max_period": length.max_period,
        "shortest_round": max((observer.shortest_round for observer in observers), default=0),
        "longest_cycle": min(max(length.total // 2, length.steps), rule.criteria.longest_cycle),
        "searches_early": length.stop_early,
        "stops_early": not is_whole,
        "looks_again": bool(reruns[Rerun.SECOND_LOOK]),
        "shortest_for_laps": for_laps,
    }
    return Runs(timetable, shared, any(reruns.values()))
