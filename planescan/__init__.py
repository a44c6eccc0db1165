"""Lyapunov diagrams, isoperiodic diagrams and more, for maps written in a few lines of JAX."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import models
from .errors import PlanescanError, PlanescanWarning
from .measures import Measure, Period, Rotation, States, Statistic
from .sweep import open_store as open
from .sweep import refine, scan
from .sweep.identity import VERSION as __version__
from .systems import Map

if _TYPE_CHECKING:
    from . import plot
else:

    def __getattr__(name: str) -> object:
        if name == "plot":  # matplotlib is slow to import, and a scan does not need it
            return _import_module(".plot", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Map",
    "Measure",
    "Period",
    "PlanescanError",
    "PlanescanWarning",
    "Rotation",
    "States",
    "Statistic",
    "__version__",
    "models",
    "open",
    "plot",
    "refine",
    "scan",
]
