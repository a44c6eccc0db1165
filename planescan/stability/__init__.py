"""Fixed points and cycles: where they are, where they are stable, and how they bifurcate."""

from .branches import bifurcations, branch
from .curves import bifurcation_curves
from .records import Bifurcation, BifurcationCurve, Branch, FixedPoint
from .regions import stability_scan
from .search import fixed_points
