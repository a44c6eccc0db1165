"""What the engine hands over of the orbits that it has followed."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..orbits import Output, Reading, note
from ..steppers import Rule


class Ends(NamedTuple):
    """Where some orbits have got to, with a row for each."""

    final_state: Array  # inner states
    parameters: Array
    regime: Array
    duration: Array  # of a cycle, in steps
    time: Array


def end_readings(rule: Rule) -> list[Reading]:
    """In the order of `Ends`."""
    return [
        note("final state", rule),
        note("parameters", rule),
        Reading(
            Output("the regime", np.int16, ""), lambda row: row.verdict.regime, needs_verdict=True
        ),
        Reading(Output("the duration", rule.dtype, ""), lambda row: row.cycle.duration),
        Reading(Output("the time", rule.dtype, ""), lambda row: row.timing.cycle_time),
    ]
