"""What the engine hands over of the orbits that it has followed."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..method import Regime, is_one_of
from ..numerics import Array
from ..orbits import Orbit, Output, Reading, flags, note, repelled_from_zero
from ..steppers import Rule


class Ends(NamedTuple):
    """Where some orbits have got to, with a row for each."""

    final_state: Array  # inner states
    regime: Array
    period: Array
    duration: Array  # of a cycle, in steps
    time: Array


END_BUFFERS = dict(zip(Ends._fields, (float, "i2", "i4", float, float), strict=True))


def end_readings(rule: Rule) -> list[Reading]:
    """In the order of `Ends`."""
    return [
        note("final state", rule),
        Reading(Output("the regime", np.int16, ""), regime_of_set, needs_verdict=True),
        Reading(Output("the period", np.int32, ""), lambda row: row.cycle.period),
        Reading(Output("the duration", rule.dtype, ""), lambda row: row.cycle.duration),
        Reading(Output("the time", rule.dtype, ""), lambda row: row.timing.cycle_time),
    ]


def end_names(rule: Rule) -> dict[str, str]:
    """The table's name for each of `END_BUFFERS`."""
    readings = zip(Ends._fields, end_readings(rule), strict=True)
    return {name: reading.output.buffer for name, reading in readings}


def regime_of_set(row: Orbit) -> jax.Array:
    """The orbit's regime, as it bears on attractors.

    A cycle with a neutral direction is one of a continuum, unless that direction is a counter's.
    Chaos on an axis that repels is as unstable as a cycle there.
    """
    regime, is_neutral = row.verdict.regime, row.cycle.conserved > len(row.rule.counters)
    is_cycle = is_one_of(regime, Regime.PERIODIC, Regime.REST_POINT)
    repels = (regime == Regime.CHAOTIC) & repelled_from_zero(row).any()
    regime = jnp.where(repels, Regime.UNSTABLE_CYCLE, regime)
    return jnp.where(is_cycle & is_neutral, Regime.CONTINUUM, regime)


def regime_flags(rule: Rule) -> dict[str, Any]:
    """The attributes of a variable that holds the regimes of attractors."""
    return flags({regime: regime.name.lower() for regime in (*rule.regimes, Regime.CONTINUUM)})
