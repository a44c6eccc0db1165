"""The stage that gives a free row its next cell."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import NEXT, RETIRE, TICKET, Values, fetch

from ..numerics import first_of, generic_vector
from ..steppers import Dynamics, Rule
from .accuracy import first_error
from .observer import Observers
from .points import POINT_BUFFERS, POINT_WHOLES, point_of
from .precision import suits_single
from .row import TALLIES, Rerun, in_rounds, is_mixed, new_run, precision_columns, round_columns
from .stage import Changes, stage
from .timetable import queue_of


@stage(
    wholes=("items", "continues", "line_stride", "line_length", *POINT_WHOLES),
    goes=("start",),
    buffers=POINT_BUFFERS | {"queues": "i4", "history": float},
)
def start(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """Take a new line of cells, which is one cell without `follow`, or go on along the last."""
    line, stride, length = row[TICKET], shared["line_stride"], shared["line_length"]
    continues = shared["continues"] > 0
    first = lax.div(line, stride) * stride * (length - 1) + line
    cell = jnp.where(continues, row["cell"] + stride, first)
    state, parameters, wanted = point_of(rule, shared, cell)
    carries_on = continues & ~row["escaped"]
    state = jnp.where(carries_on, _nudged(rule, row["state"], state), state)
    changes = fresh_start(rule, row, shared, observers, state, parameters)
    changes |= {name: 0 for name in TALLIES if name in row}
    if is_mixed(row):
        changes |= precision_columns(rule) | {"single": suits_single(rule, state, parameters)}
    return changes | {
        "cell": cell,
        "cells_left": jnp.where(continues, row["cells_left"], length) - 1,
        "parameters": parameters,
        NEXT: first_of(
            (~continues & (line >= shared["items"]), RETIRE),
            (~continues & ~wanted, shared["to start"]),
            otherwise=queue_of(shared, changes),
        ),
    }


def fresh_start(
    rule: Rule,
    row: Values,
    shared: Values,
    observers: Observers,
    state: jax.Array,
    parameters: jax.Array,
) -> Changes:
    changes = new_run(rule, observers, state, 0)
    changes |= {"rerun": Rerun.NONE, "start": state}
    changes["peak"] = jnp.maximum(changes["peak"], fetch(shared["history"], 0, (rule.size,)))
    if rule.integrates:
        changes |= first_error(observers, Dynamics(rule, parameters), state, changes["peak"])
    return changes | (round_columns(rule) if in_rounds(row) else {})


def _nudged(rule: Rule, end: jax.Array, start: jax.Array) -> jax.Array:
    """Without this an orbit would stay on a fixed point, or extinct, once that repels."""
    size = 1e-6 if rule.dtype == np.float64 else 1e-4
    nudged = end * (1 + size * generic_vector(rule.size)).astype(rule.dtype)
    logs = jnp.maximum(nudged, jnp.floor(start + math.log(size)))
    nudged = jnp.where(rule.logged, logs, nudged + size * (start - end))
    nudged = jnp.where(rule.counted, end, nudged)
    # A state belongs to its place in a period. Any other clock starts again.
    return nudged if rule.clock.repeats else jnp.where(rule.in_clock, start, nudged)
