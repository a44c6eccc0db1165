"""The critical curves of a map, along which it folds the plane."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from contourpy import contour_generator

from ..errors import whole_number
from ..numerics import GOLDEN, Array
from ..stability import Equations
from ..systems import System
from .frame import Frame, joined
from .planar import box_of, planar_map
from .records import Box, CriticalCurves

_CELLS = 400  # along each side of the box; a closed curve within one of them is missed
_BISECTIONS = 45  # from one cell down to rounding
_MOST_RANKS = 100
_POLE = 1e3  # times the determinant nearby. At a mere jump it stays of the same size


def critical_curves(
    system: System, box: Box, *, ranks: int = 3, params: Mapping[str, Any] | None = None
) -> CriticalCurves:
    """Compute the critical curves of a map of two variables.

    The curves of rank 0 are those in the box on which the determinant of the Jacobian changes its
    sign, so that the map folds the plane. Each further rank is the image of the one before, and
    may leave the box. These images bound chaotic attractors, and say where basins get holes.

    Args:
        system: A `ps.Map` of two variables.
        box: The range of each variable. You may leave out an angle.
        ranks: The number of ranks. The default gives the ranks 0, 1 and 2.
        params: Values of parameters, which replace the defaults of the system.

    Returns:
        A list with one item for each rank, which is a list of arrays of the shape (points, 2).
        `ps.plot.overlay` draws it. An invertible map has no critical curves.
    """
    count = whole_number("ranks", ranks, 1, _MOST_RANKS)
    equations, frame = planar_map(system, box, params, "critical_curves")
    between = partial(_between, equations, frame)
    rough = _rough(equations, frame)
    _, line = frame.refined(rough, rough, partial(between, 0))
    sources = joined(frame.clipped(frame.pieces(line)))
    found = []
    for rank in range(count):
        images = equations.advance(sources, rank) if rank else sources
        sources, line = frame.refined(sources, images, partial(between, rank))
        found.append(_wrapped(frame, frame.pieces(line)))
    return CriticalCurves(found, box_of(equations, frame))


def _wrapped(frame: Frame, pieces: list[Array]) -> list[Array]:
    """With each angle in the one turn that the box lies in."""
    if not frame.angles.any() or not pieces:
        return pieces
    points, middle = np.vstack([*pieces, frame.low]), frame.low + frame.size / 2
    reach = np.where(frame.angles > 0, frame.angles / 2, np.abs(points - middle).max(axis=0))
    return Frame(middle - reach, middle + reach, frame.angles).clipped(pieces)


@np.errstate(all="ignore")
def _determinants(equations: Equations, points: Array) -> Array:
    return np.asarray(np.linalg.det(equations.legs(points, 1).slopes))


def _rough(equations: Equations, frame: Frame) -> Array:
    """A line with a point on each side of a cell on which the sign changes."""
    wider = frame.widened(GOLDEN / 100)  # a curve may run along a side of the box

    def states(places: Array) -> Array:
        return np.asarray(wider.low + wider.size * places / _CELLS)

    values = _determinants(equations, states(np.indices((_CELLS + 1,) * 2).reshape(2, -1).T))
    signs = np.ma.masked_array(np.where(values > 0, 1.0, -1.0), np.isnan(values))
    grid = signs.reshape(_CELLS + 1, -1).T
    lines: Any = contour_generator(z=grid, corner_mask=False, line_type="Separate").lines(0)
    middles = joined(lines)
    return _bisected(equations, states(np.floor(middles + 0.1)), states(np.ceil(middles - 0.1)))


def _between(
    equations: Equations, frame: Frame, rank: int, a: Array, b: Array
) -> tuple[Array, Array]:
    across = ((b - a) / frame.size)[:, ::-1] * [-0.5, 0.5] * frame.size
    sources = _bisected(equations, (a + b) / 2 - across, (a + b) / 2 + across)
    return sources, equations.advance(sources, rank) if rank else sources


def _bisected(equations: Equations, a: Array, b: Array) -> Array:
    """The change of sign between each pair, from its positive side, or else NaN."""
    first, second = _determinants(equations, a), _determinants(equations, b)
    above, below = np.where((first > 0)[:, None], [a, b], [b, a])
    for _ in range(_BISECTIONS):
        middle = (above + below) / 2
        is_above = (_determinants(equations, middle) > 0)[:, None]
        above, below = np.where(is_above, [middle, below], [above, middle])
    is_finite = _determinants(equations, above) <= _POLE * np.maximum(np.abs(first), np.abs(second))
    return np.where((is_finite & ((first > 0) != (second > 0)))[:, None], above, np.nan)
