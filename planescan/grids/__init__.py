"""The cells of a scan: axes, tiles, and the batches that a device is given."""

from .cells import Cells
from .grid import DTYPES, MIXED, Grid, require_few_cells
from .parameters import DEEPEST_PART, is_number, parameter_of, without_long_doubles
from .sampling import sample, traced_rule
from .step_size import (
    DT,
    FLOW_DT,
    METHOD,
    RTOL,
    STEPS_PER_PERIOD,
    coarseness,
    recorded_dt,
    settle_step_size,
    step_size_record,
)
from .tiles import Region, Tiling
