"""What can be measured on an orbit. Each measure says what it watches and how to read it."""

from .catalogue import NAMES, options_for
from .custom import Measure
from .dimension import CorrelationDimension, correlation_dimension
from .option import Option, Output
from .orbit import Cancelled, Regime, Timing
from .period import Period
from .plan import Plan
from .rotation import Rotation
from .states import States
from .statistics import Statistic
from .synchrony import Correlation

__all__ = [
    "NAMES",
    "Cancelled",
    "Correlation",
    "CorrelationDimension",
    "Measure",
    "Option",
    "Output",
    "Period",
    "Plan",
    "Regime",
    "Rotation",
    "States",
    "Statistic",
    "Timing",
    "correlation_dimension",
    "options_for",
]
