"""All that is known of one orbit: the columns of its row."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from ..numerics import Array
from ..steppers import Rule
from .observer import Observers

TALLIES = ("single_steps", "double_steps")


class Rerun(IntEnum):
    """Why an orbit is run again."""

    NONE = 0
    SECOND_LOOK = 1
    FINER_STEP = 2
    MANY_LAPS = 3


def _columns(rule: Rule, **names: str) -> dict[str, Array]:
    kinds = {
        "flags": np.zeros((), bool),
        "wholes": np.zeros((), np.int32),
        "numbers": np.zeros((), rule.dtype),
        "vectors": np.zeros(rule.size, rule.dtype),
        "matrices": np.zeros((rule.size,) * 2 * rule.has_jacobian, rule.dtype),
    }
    return {name: kinds[kind] for kind, listed in names.items() for name in listed.split()}


def findings(rule: Rule, observers: Observers) -> dict[str, Array]:
    """What a run finds out, and a rerun must put back.

    `peak` is the largest magnitude so far, `coupled` is from `coupled_sizes`, and `checkpoint` is
    the state at a step that a measure has named. `period` is that of a confirmed attractor, and 1
    for a rest point. Of the last return that was seen, `cycle_point` is a point, `closure` each
    variable's relative change over a lap, `duration` in steps, and `cycle_exponent` per step,
    across a flow and across the `conserved` directions, which that column counts. Without a
    Jacobian that exponent has a `cycle_error`. It holds so many `resets`. An orbit with a `fault`
    counts as escaped.
    """
    return observed(rule, observers) | _columns(
        rule,
        flags="escaped at_rest",
        wholes="period regime cause conserved" + " fault" * rule.can_fail + " resets" * rule.resets,
        numbers="duration cycle_exponent mle mle_error integration_error"
        + " cycle_error" * (not rule.has_jacobian),
        vectors="state peak coupled checkpoint cycle_point closure",
    )


def observed(rule: Rule, observers: Observers) -> dict[str, Array]:
    return {
        prefix + name: value
        for prefix, observer in observers.items()
        for name, value in observer.columns(rule).items()
    }


def _progress(rule: Rule) -> dict[str, Array]:
    """The clock is the `leg` of the timetable and the steps `done` in it.

    `level` counts how often the blocks were shortened. `closed` says that the same return was seen
    at two late times, `repelled` that it repelled at both, and `exact` that the last one closed to
    within rounding. `returns` is -1 until they are counted, and `creep` the least so far. The
    others belong to the watch.
    """
    flags = _columns(rule, flags="returned closed repelled exact")
    torus = {"returns": np.full((), -1, rule.dtype), "creep": np.full((), np.inf, rule.dtype)}
    return flags | torus | _columns(rule, wholes="leg done level task", numbers="slope since")


def round_columns(rule: Rule) -> dict[str, Array]:
    """Where lengths are chosen. `elapsed` steps came before this round, and `measured` in it.

    `round` and `next_round` are places in `Timing.later_rounds`, and `pool` is a `Pool`.
    """
    wholes = "elapsed steps_taken round next_round last_regime"
    numbers = "measured" + " maxima" * rule.is_flow
    return _columns(rule, wholes=wholes, numbers=numbers) | {"pool": np.zeros(4, rule.dtype)}


def precision_columns(rule: Rule) -> dict[str, Array]:
    """Where precision is mixed. The next steps may be `single`, and the last were if `rounded`."""
    return _columns(rule, flags="single rounded was_rounded came_close")


def tally_columns(rule: Rule) -> dict[str, Array]:
    return _columns(rule, wholes=" ".join(TALLIES))


def in_rounds(row: Mapping[str, Any]) -> bool:
    """Whether lengths are chosen, so that the row has `round_columns`."""
    return "elapsed" in row


def is_mixed(row: Mapping[str, Any]) -> bool:
    """Whether precision is mixed, so that the row says if its next steps are `single`."""
    return "single" in row


def can_widen(rule: Rule, row: Mapping[str, Any]) -> bool:
    """Whether a stage computes in float32, and the row could go on in float64."""
    return is_mixed(row) and rule.dtype == np.float32


def tally(rule: Rule, row: Mapping[str, Any], steps: Any) -> dict[str, Any]:
    """Count steps by their precision, if the row has `tally_columns`."""
    name = "single_steps" if rule.dtype == np.float32 else "double_steps"
    return {name: row[name] + steps.astype(np.int32)} if name in row else {}


def row_columns(rule: Rule, observers: Observers) -> dict[str, Array]:
    parameters = np.zeros(rule.parameters.spec.shape, rule.dtype)
    cell = _columns(rule, wholes="cell cells_left rerun", vectors="start")
    watch = _columns(
        rule,
        numbers="tolerance",
        vectors="mark allowance top marked_top earlier" + " landing" * (rule.switching is not None),
    )
    search = _columns(
        rule,
        flags="of_maxima polished hasty away",
        wholes="occasion kind last_kind last_lag newton_steps",
        numbers="limit reach count hop lag lap_steps rough_lag doublings gap "
        "search_tolerance first_multiplier horizon patience deadline" + " lap_resets" * rule.resets,
        vectors="origin anchor point first_anchor predicted extent lowest highest",
        matrices="jacobian" * rule.has_jacobian,
    )
    known = findings(rule, observers) | _progress(rule)
    return {"parameters": parameters} | cell | known | watch | search


def new_run(rule: Rule, observers: Observers, state: Any, leg: Any) -> dict[str, Any]:
    """The columns as a run from `state` begins. Those of the search are set as it needs them."""
    blank: Mapping[str, Any] = findings(rule, observers) | _progress(rule)
    places = dict.fromkeys(("state", "checkpoint", "earlier"), state)
    unmarked = dict.fromkeys(("mark", "allowance", "top", "marked_top", "tolerance"), np.nan)
    if rule.switching is not None:
        unmarked["landing"] = np.nan
    return {**blank, **places, **unmarked, "peak": abs(state), "leg": leg}
