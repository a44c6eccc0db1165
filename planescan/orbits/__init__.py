"""Follow a batch of orbits on a back end, and say what became of each."""

from .cell import REPORT, Cell, CellPipeline, CellRow, flag, integer, real, starting, vector
from .engine import Engine
from .lengths.legs import last_stop
from .lengths.run_length import ChosenLength, RunLength
from .measurement import CAUSE, Measurement
from .observers.observer import Block, Observer, OnCycle, added, cleared, compensated, sums
from .observers.tangent import weighted_rates
from .points import ALL_POINTS, Points, Source
from .precision.float32 import leaves_range, suits_single
from .precision.tally import STEP_COUNTS
from .reading import (
    Context,
    Named,
    Option,
    Output,
    Reading,
    check_user_measure,
    flags,
    meanings,
    note,
)
from .row import Orbit
from .sampler import SAMPLES_PER_STRIDE, Sampler
from .verdict import repelled_from_zero
