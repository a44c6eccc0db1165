"""The stage that leaves a cell to a second engine, which is compiled only if some cell needs it.

That one has the guarded derivative, which survives 0 times infinity. It also looks for conserved
directions, and for chaos within an invariant subspace.
"""

import jax

from ..wavefront import stage
from .cell import REPORT
from .row import Orbit

SET_ASIDE = "set aside"


@stage(
    uses=("cell",),
    ints=("line_stride", "line_length"),
    buffers={SET_ASIDE: "i2", REPORT: "i4"},
    generic=True,
)
def set_aside(row: Orbit) -> jax.Array:
    """With `follow`, the whole line is run again."""
    before = row.shared["line_length"] - 1 - row.cell.left
    row.put(SET_ASIDE, row.cell.number - before * row.shared["line_stride"], 1)
    row.report_unsettled()
    return row.to("start")
