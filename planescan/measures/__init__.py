"""What can be measured on an orbit: one file for each measure, and here their names."""

from collections.abc import Iterable
from typing import Any

from ..errors import PlanescanError, unknown_name
from ..orbits import Named, Option
from . import lyapunov, persistence, spectrum, statistics
from .custom import Measure
from .dimension import CorrelationDimension, correlation_dimension
from .gali import Gali
from .period import LONGEST_PERIOD, Period, multipliers, period_time
from .rotation import Rotation
from .sali import sali
from .states import States
from .statistics import Statistic
from .synchrony import Correlation

__all__ = [
    "LONGEST_PERIOD",
    "NAMES",
    "Correlation",
    "CorrelationDimension",
    "Gali",
    "Measure",
    "Period",
    "Rotation",
    "States",
    "Statistic",
    "correlation_dimension",
    "options_for",
]

_OPTIONS: tuple[Option, ...] = (
    Named("mle", lyapunov.mle),
    Named("mle_error", lyapunov.mle_error),
    Period(),
    Named("period_time", period_time),
    Named("multipliers", multipliers),
    Named("regime", lyapunov.regime),
    Named("spectrum", spectrum.spectrum),
    Named("kaplan_yorke", spectrum.kaplan_yorke),
    Named("positive_exponents", spectrum.count),
    Named("zero_exponents", spectrum.count),
    Named("sali", sali),
    Gali(),
    Rotation(),
    *(Named(kind, statistics.of_state) for kind in statistics.KINDS),
    Named("persists", persistence.persists),
    Named("invasion_rate", persistence.invasion_rate),
    Correlation(),
    CorrelationDimension(),
    States(),
)
NAMES = {option.name: option for option in _OPTIONS}


def options_for(measure: Any) -> tuple[Option, ...]:
    """One measure or several, each a name or an option object."""
    items = measure if isinstance(measure, Iterable) and not isinstance(measure, str) else [measure]
    options: dict[str, Option] = {}
    for item in items:
        if isinstance(item, type) and hasattr(item, "_reading"):
            raise PlanescanError(f"{item.__name__} is a class. Pass {item.__name__}(...) instead.")
        if not isinstance(item, Option) and not (isinstance(item, str) and item in NAMES):
            raise unknown_name(item, "a measure", NAMES)
        option = item if isinstance(item, Option) else NAMES[item]
        if option.name in NAMES and type(option) is not type(NAMES[option.name]):
            raise PlanescanError(f"{option.name!r} is a built-in measure. Give yours another name.")
        if options.setdefault(option.name, option) != option:
            raise PlanescanError(f"Two different measures are named {option.name!r}. Keep one.")
    if not options:
        raise PlanescanError(f"There is nothing to measure. Choose from: {', '.join(NAMES)}.")
    return tuple(options.values())
