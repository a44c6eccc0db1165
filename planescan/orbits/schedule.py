"""All the runs that an engine's orbits may take, and the numbers that its stages share."""

from typing import NamedTuple

import numpy as np

from ..steppers import Rule
from .observer import BEGUN, LONGEST_BLOCK, Observers, OnCycle
from .rerun import fine_stride, reruns, shortest_for_laps
from .rounds import later_rounds
from .row import Rerun
from .section import LONGEST_CYCLE
from .timetable import SPACING_ON_CHAOS, Run, Timetable, ended, legs, spacing_of
from .timing import Timing


class Schedule(NamedTuple):
    timetable: Timetable
    shared: dict[str, float]
    has_reruns: bool


def schedule(
    rule: Rule, timing: Timing, observers: Observers, checkpoint: int | None, *, judges: bool
) -> Schedule:
    needs = {observer.on_cycle for observer in observers.values()}
    spacing = spacing_of(timing, rule)
    longest = min([LONGEST_BLOCK, *(observer.longest_block for observer in observers.values())])
    longest = min(longest // 2, 16) if rule.dtype == np.float32 else longest
    stride = min(spacing, longest)
    reasons = {
        Rerun.SECOND_LOOK: judges and not timing.max_steps and stride > fine_stride(stride),
        Rerun.FINER_STEP: rule.integrates,
        Rerun.MANY_LAPS: OnCycle.MANY_LAPS in needs,
    }
    first = legs(timing, spacing, stride, watch=True, checkpoint=checkpoint or -1)
    runs: dict[str, list[Run]] = {
        "run": [[*first, ended(timing)]],
        "rounds": list(later_rounds(timing, spacing, longest)),
        "chaotic rounds": list(later_rounds(timing, SPACING_ON_CHAOS, longest)),
        **reruns(rule, timing, stride, {reason for reason, holds in reasons.items() if holds}),
    }
    if not needs & BEGUN:
        for some in runs.values():
            some[:] = ([leg for leg in run if leg.stage != "begin"] for run in some)
    # Sums over a whole run would outgrow float32, and kept states must be those that were measured.
    is_whole = checkpoint is not None or OnCycle.WHOLE_RUN in needs
    timetable = Timetable(runs, ["settle", *["measure"] * (not is_whole)] if rule.single else [])
    shared: dict[str, float] = {
        **timetable.shared,
        "spacing": SPACING_ON_CHAOS if timing.max_steps else spacing,
        "steps": timing.steps,
        "total": timing.total,
        "max_steps": timing.max_steps or 0,
        "max_period": timing.max_period,
        "shortest_round": max((o.shortest_round for o in observers.values()), default=0),
        "longest_cycle": min(max(timing.total // 2, timing.steps), LONGEST_CYCLE),
        "searches_early": timing.stop_early,
        "stops_early": not is_whole,
        "looks_again": reasons[Rerun.SECOND_LOOK],
        "shortest_for_laps": shortest_for_laps(rule, timing),
    }
    return Schedule(timetable, shared, any(reasons.values()))
