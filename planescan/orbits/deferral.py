"""The stage that leaves a cell to the careful engine, which is compiled only if some cell needs it.

That one has the derivative that survives 0 times infinity, and looks for conserved directions.
"""

import jax.numpy as jnp

from planescan_kernels import NEXT, Values, put

from ..steppers import Rule
from .stage import Changes, stage

DEFERRED, ANY_DEFERRED = "deferred", "any deferred"


@stage(
    wholes=("line_stride", "line_length"),
    goes=("start",),
    buffers={DEFERRED: "i2", ANY_DEFERRED: "i4"},
    generic=True,
)
def defer(rule: Rule, row: Values, shared: Values) -> Changes:
    """With `follow`, the whole line is run again."""
    first = row["cell"] - (shared["line_length"] - 1 - row["cells_left"]) * shared["line_stride"]
    return {
        DEFERRED: put(first, jnp.int16(1)),
        ANY_DEFERRED: put(0, jnp.int32(1)),
        NEXT: shared["to start"],
    }
