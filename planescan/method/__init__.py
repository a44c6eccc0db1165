"""The method by which orbits are judged: its thresholds, and pure functions of the evidence."""

from .basins import BasinCriteria
from .criteria import Criteria
from .cycles import Lap, Return, classify_return
from .evidence import Evidence, Growth, Space
from .integrators import ControlCriteria, StepCriteria
from .regimes import COUNTED_CAUSES, FAULTS, WANDERING, Cause, Regime, is_one_of
from .rounds import Demands, History, Pool, review
from .thresholds import Case, cases_that_hold
from .verdict import (
    Judgement,
    classify,
    is_close_call,
    lasting_extent,
    neutral_band,
    standing_still,
)
from .version import METHOD_VERSION
