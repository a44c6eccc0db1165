"""Trace bifurcations as curves in a plane of two parameters."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import whole_number
from ..limits import MOST_STARTS
from ..numerics import Array
from ..systems import System
from .lines import Line
from .loci import Loci
from .ranges import Domain, Ranges
from .records import BifurcationCurve

_INSET = 0.013  # of the outermost lines, since an edge such as "no coupling" is often degenerate


def bifurcation_curves(
    system: System,
    window: Ranges,
    *,
    guess: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
    period: int = 1,
    at: Mapping[str, float] | None = None,
    lines: int = 5,
) -> list[BifurcationCurve]:
    """Trace the curves in a parameter plane on which one fixed point or cycle bifurcates.

    The point is first followed along a lattice of horizontal and vertical lines. Each bifurcation
    on these lines is then traced until its curve leaves the window, closes or ends. A curve that
    meets none of the lines is missed. The points of codimension 2 on each curve are located too.

    Args:
        window: Two parameters and their ranges, as in `{"e1": (0, 8), "e2": (0, 25)}`.
        lines: The number of lines to search in each direction.

    The other arguments are those of `ps.bifurcations`.

    Returns:
        A list of `BifurcationCurve`, which `ps.plot.overlay` draws.
    """
    count, loci = checked_lines(lines), Loci()
    for seed in seeds_in(Domain.of_ranges(system, window, 2, guess, at, params, period), count):
        loci.add(*seed)
    return [locus.record() for locus in loci]


def checked_lines(lines: Any) -> int:
    return whole_number("lines", lines, 1, MOST_STARTS)


def seeds_in(plane: Domain, count: int) -> Iterator[tuple[Domain, str, Array]]:
    """The bifurcations on the two lines through the anchor, and on so many lines across each."""
    shares = np.linspace(_INSET, 1 - _INSET, count)
    anchor = plane.equations.orbits(plane.anchor[None])[0]
    for axis in (0, 1):
        spine = Line.through(plane, anchor, axis)
        values = plane.low[axis] + shares * (plane.high[axis] - plane.low[axis])
        orbits = [orbit for value in values for orbit in spine.orbits_at(value)]
        for line in (spine, *(Line.through(plane, orbit, 1 - axis) for orbit in orbits)):
            for spot in (spot for spot in line.spots if spot.kind):
                laps = plane.equations.period // spot.shooting.period
                yield plane, spot.kind, np.tile(line.in_plane(spot), (laps, 1))
