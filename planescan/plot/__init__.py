"""Figures of scan results. Each function takes `ax=` and returns the matplotlib axes it drew on.

The first axis of a result runs horizontally. Of a very large plane only every n-th cell is read.
"""

from .categories import isoperiodic, persistence, regime
from .orbits import bifurcation, portrait
from .quantities import average, lyapunov, measure
from .tongues import rotation

__all__ = [
    "average",
    "bifurcation",
    "isoperiodic",
    "lyapunov",
    "measure",
    "persistence",
    "portrait",
    "regime",
    "rotation",
]
