"""What an orbit can be found to do."""

from enum import IntEnum

import jax
import jax.numpy as jnp

from ..integration import Fault
from ..steppers import Rule


class Regime(IntEnum):
    ESCAPED = 0
    PERIODIC = 1
    QUASIPERIODIC = 2
    CHAOTIC = 3
    UNSTABLE_CYCLE = 4
    UNRESOLVED = 5
    REST_POINT = 6  # only of a flow
    TOO_COARSE = 7  # only of a system that is integrated
    NONCHAOTIC = 8  # only of a map whose equations never repeat
    # Only of a flow that switches or is reset, or of a return map. Each is a `Fault`.
    SLIDING = 9
    CHATTERING = 10
    GRAZING = 11
    NO_CROSSING = 12

    @classmethod
    def of(cls, rule: Rule) -> list["Regime"]:
        """Those that a system can have."""
        lacks = {cls.REST_POINT: not rule.is_flow, cls.TOO_COARSE: not rule.integrates}
        repeats = rule.clock.repeats
        lacks |= {cls.PERIODIC: not repeats, cls.UNSTABLE_CYCLE: not repeats}
        lacks |= {cls.NONCHAOTIC: repeats, cls.QUASIPERIODIC: rule.clock.key is not None}
        lacks |= dict.fromkeys(FAULTS, not rule.can_fail) | {cls.NO_CROSSING: rule.rate is None}
        return [regime for regime in cls if not lacks.get(regime)]


FAULTS = tuple(Regime[fault.name] for fault in Fault if fault)
# Settled, but not on a cycle.
WANDERING = (Regime.QUASIPERIODIC, Regime.CHAOTIC, Regime.NONCHAOTIC)


def is_one_of(regime: jax.Array, *regimes: Regime) -> jax.Array:
    return jnp.stack([regime == one for one in regimes]).any()
