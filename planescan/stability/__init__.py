"""Fixed points and cycles: where they are, where they are stable, and how they bifurcate."""

from .branches import bifurcations, branch
from .curves import bifurcation_curves
from .equations import Equations
from .newton import newton
from .ranges import checked_box, guess_grid
from .records import Bifurcation, BifurcationCurve, Branch, CurvePoint, FixedPoint
from .regions import stability_scan
from .search import fixed_points
from .tongues import tongues
from .window_curves import window_curves
