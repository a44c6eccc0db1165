"""What an orbit can be found to do, and why it may be left unresolved."""

from enum import IntEnum

import jax
import jax.numpy as jnp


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
    # Only of a flow that switches or is reset, or of a return map.
    SLIDING = 9
    CHATTERING = 10
    GRAZING = 11
    NO_CROSSING = 12
    CONTINUUM = 13  # of neutral cycles. Only an attractor has it, and no cell of a scan


FAULTS = (Regime.SLIDING, Regime.CHATTERING, Regime.GRAZING, Regime.NO_CROSSING)
# Settled, but not on a cycle.
WANDERING = (Regime.QUASIPERIODIC, Regime.CHAOTIC, Regime.NONCHAOTIC)


def is_one_of(code: jax.Array, *choices: IntEnum) -> jax.Array:
    return jnp.stack([code == one for one in choices]).any()


class Cause(IntEnum):
    """Stores count cells in this order, so a new one goes last."""

    NONE = 0
    SHORT_RUN = 1
    LONG_CYCLE = 2
    NEUTRAL = 3
    NO_RETURN = 4
    UNDERFLOW = 5
    NO_DERIVATIVE = 6


COUNTED_CAUSES = tuple(cause.name.lower() for cause in Cause if cause)
