"""Find the attractors of a system, map their basins, and count them across parameters."""

from .boundaries import basin_entropy, uncertainty_exponent
from .counting import multistability
from .labels import ESCAPED, UNRESOLVED, UNSTABLE
from .mapping import basins
