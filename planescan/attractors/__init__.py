"""Find the attractors of a system, map their basins, and follow them across parameters."""

from .boundaries import basin_entropy, uncertainty_exponent, wada_fraction
from .counting import multistability
from .labels import ESCAPED, UNRESOLVED, UNSTABLE
from .mapping import basins
from .shares import basin_stability
