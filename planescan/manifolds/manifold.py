"""The stable or the unstable manifold of a saddle."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import PlanescanError, unknown_name, warn
from ..grids import is_number
from ..stability import FixedPoint
from ..systems import System
from .planar import box_of, planar_map
from .records import Box, Manifold
from .saddle import Saddle
from .stable import stable_pieces
from .unstable import unstable_pieces

_GROWERS = {"stable": stable_pieces, "unstable": unstable_pieces}
_USUAL_LENGTH = 5  # diagonals of the box. With far more, a manifold in chaos would blacken a plot


def manifold(
    system: System,
    saddle: FixedPoint | ArrayLike | Mapping[str, float],
    kind: Literal["stable", "unstable"],
    *,
    box: Box,
    length: float | None = None,
    params: Mapping[str, Any] | None = None,
    period: int | None = None,
) -> Manifold:
    """Compute the stable or unstable manifold of a saddle of a map of two variables.

    The map needs no inverse. If it folds the plane, the stable manifold has further pieces that do
    not touch the saddle, and those are found too. The points lie closer where a curve bends.

    Args:
        system: A `ps.Map` of two variables, or a stroboscopic map.
        saddle: A saddle or saddle cycle that `ps.fixed_points` has found, or one of its states.
        kind: `"stable"` or `"unstable"`.
        box: The range of each variable, as in `{"x": (-2, 2), "y": (-1, 1)}`. You may leave out an
            angle. Only the parts in the box are returned.
        length: The most length of a piece, in the units of the state. The manifold grows until it
            has that much in the box for each branch, of which each point of the saddle has two.
            The default is five diagonals of the box.
        params: Values of parameters. The default is those at which `ps.fixed_points` found the
            saddle, and otherwise those of the system.
        period: The period of a saddle that is given as a state. By default it is detected.

    Returns:
        A `Manifold`, which `ps.plot.overlay` draws.
    """
    if not (isinstance(kind, str) and kind in _GROWERS):
        raise unknown_name(kind, "a kind of manifold", _GROWERS)
    if not (length is None or (is_number(length) and 0 < length < np.inf)):
        raise PlanescanError(f"length must be a positive number; got {length!r}.")
    if params is None and isinstance(saddle, FixedPoint):
        params = saddle.params
    equations, frame = planar_map(system, box, params, "manifold")
    found = Saddle.of(equations, frame, saddle, period)
    pieces = _GROWERS[kind](found, frame, length or _USUAL_LENGTH * float(np.hypot(*frame.size)))
    if not pieces:
        warn(f"The {kind} manifold was not seen to reach the box. Widen the box.")
    orbit = found.orbit - frame.turns(found.orbit - (frame.low + frame.size / 2))
    return Manifold(kind=kind, pieces=pieces, saddle=orbit, box=box_of(equations, frame))
