"""Follow a cycle, or a bifurcation of it, while the parameters change."""

from .arclength import Arc, Continuation, Node, root
from .borders import BORDER_COLLISION, at_border, border_conditions
from .collapse import Collapse, has_collapsed
from .conditions import (
    bifurcation_conditions,
    branch_point_conditions,
    cycle_conditions,
    resonance_conditions,
    scaled,
)
from .course import SAME_POINT, Course, End, Ending, Piece, Spot, follow, passage, spots_of, walk
from .piecewise import Piecewise
from .shooting import Shooting
from .thin_tongues import ThinTongue
from .track import Span, Track, Zero
from .unknowns import resplit, shooting_for
