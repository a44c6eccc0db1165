"""Small pieces of mathematics that a kernel can run, with no knowledge of dynamics."""

from .arrays import GOLDEN, Array, first_of, generic_vector, is_lost
from .eigenvalues import eigenvalues
from .linear import (
    arranged,
    inverse_without_pivots,
    log2_spectral_radius,
    ranks,
    solve,
    triangulate,
)
from .scaling import LN2, coarse_log, flush, negligible, quick_log, quotient, rescale
