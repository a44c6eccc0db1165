"""The stage that decides whether a verdict from float32 stands, or starts again in float64."""

import jax.numpy as jnp

from planescan_kernels import NEXT, Values

from ..steppers import Rule
from .observer import Observers
from .outcome import Outcome
from .precision import moves
from .regimes import Regime, is_one_of
from .stage import Changes, stage
from .start import fresh_start
from .tangent import Envelope
from .timetable import queue_of

_SHARE_OF_EXTENT = 1e-3


@stage(goes=("restart", "read out"))
def audit(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """Only chaos and tori stand, and only if they are far larger than the rounding."""
    boxes = Envelope.boxes(Outcome(rule, row, observers, jnp.zeros(())).of(Envelope()))
    _, error = moves(rule, row["state"], row["parameters"])
    resolved = (error <= _SHARE_OF_EXTENT * (boxes[-1, 1] - boxes[-1, 0])).all()
    wanders = is_one_of(row["regime"], Regime.CHAOTIC, Regime.QUASIPERIODIC)
    stands = ~row["rounded"] | (row["single"] & wanders & resolved)
    return {NEXT: jnp.where(stands, shared["to read out"], shared["to restart"])}


@stage(buffers={"queues": "i4", "history": float})
def restart(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    changes = fresh_start(rule, row, shared, observers, row["start"], row["parameters"])
    changes |= {"single": False, "rounded": False}
    return changes | {NEXT: queue_of(shared, changes)}
