"""Follow a batch of orbits on a back end, and say what became of each."""

from .accuracy import INTEGRATION_TOLERANCE
from .causes import CAUSE, COUNTED_CAUSES, CURES, Cause
from .centre import enclosed_fixed_point, look_ahead, survey
from .compounds import LARGEST_STATE, Compounds
from .engine import Engine
from .observer import Block, Observer, OnCycle, added, cleared, compensated, sums
from .outcome import Outcome
from .plan import Plan
from .points import ALL_POINTS, POINT_BUFFERS, POINT_WHOLES, Points, Source, point_of
from .precision import leaves_range, suits_single
from .reading import (
    Context,
    Named,
    Option,
    Output,
    Reading,
    check_user_measure,
    column,
    flags,
    meanings,
)
from .regimes import FAULTS, WANDERING, Regime, is_one_of
from .returns import tolerances
from .row import can_widen, is_mixed
from .sampler import SAMPLES_PER_STRIDE, Sampler
from .stage import Changes, Pipeline, alone, if_so, next_item, stage
from .tangent import CHAOTIC_E_FOLDS, NEUTRAL_E_FOLDS_WITHIN_ERROR, weighted_rates
from .timetable import last_stop
from .timing import Timing
from .verdict import repelled_from_zero
