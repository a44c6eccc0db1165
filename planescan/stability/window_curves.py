"""Find the curves that bound the periodic window round a point of a plane."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile, zip_longest
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import warn
from ..numerics import Array
from ..systems import System
from .continuation import BORDER_COLLISION, Continuation, End, Node, Spot
from .lines import Line
from .loci import Loci, Locus, bounds_stability, branches_cross, holding
from .normal_forms import normal_form
from .ranges import Domain, Ranges
from .reached import reached_cycle
from .records import BifurcationCurve

_LINES_FROM_A_CURVE = 5  # across the window, in search of its other edges
_MOST_CURVES = 40  # a shrimp has four, or about eight if a symmetry breaks within it
_WELL_INSIDE = 0.01  # of the unit circle, or a line from there could run along an edge
_GRAZING = 0.01  # the least slope between a line and the edge from which it starts
_MOST_SWITCHES = 2  # from branch to branch, in one search
_MEETING = {  # the two curves at each kind of corner
    "fold-flip": {"fold", "flip"},
    "1:1 resonance": {"fold", "neimark-sacker"},
    "1:2 resonance": {"flip", "neimark-sacker"},
    "fold-neimark-sacker": {"fold", "neimark-sacker"},
    "flip-neimark-sacker": {"flip", "neimark-sacker"},
}

_Seed = tuple[Domain, str, Array]
_Search = Callable[[Domain, Line, int], Iterator[_Seed]]


def window_curves(
    system: System,
    window: Ranges,
    *,
    at: Mapping[str, float] | xr.Dataset,
    initial: ArrayLike | Mapping[str, float] | Callable[..., Any] | None = None,
    params: Mapping[str, Any] | None = None,
) -> list[BifurcationCurve]:
    """Trace the curves that bound a periodic window, such as a tongue or a shrimp.

    The orbit of the start is followed at `at` until it has reached a cycle. The curves are those
    on which that cycle loses its stability or vanishes, so you need no guess.

    Args:
        system: A `ps.Map`, or the stroboscopic or return map of a flow.
        window: Two parameters and their ranges, as in `{"a": (1, 2), "b": (0, 0.3)}`.
        at: A point inside the window, as in `{"a": 1.5, "b": 0.1}`, or one of the windows that
            `ps.windows` lists, as in `found.isel(window=0)`.
        initial: The start, as in `ps.scan`. Pass it if the scan had another than the system's.
        params: Fixed values of parameters, as in the scan.

    Returns:
        A list of `BifurcationCurve`. Each is cut to the part that bounds the window. If the cycle
        is born by period doubling, that edge is a flip of the cycle of half the period. The list
        is empty if the window has no edge within the ranges.
    """
    plane, orbit = reached_cycle(system, window, at, initial, params)
    lines = (_line(plane, orbit, axis) for axis in (0, 1))
    seeds = deque(seed for line in lines for seed in _from_inside(plane, line))
    loci, edges, curves = Loci(), list[Locus](), list[BifurcationCurve]()
    while seeds and len(curves) < _MOST_CURVES:
        domain, kind, cycle = seeds.popleft()
        # In a symmetric system the mirror image of the cycle has the same curves.
        if any(known.kind == kind and known.lies_at(cycle[0, -2:]) for known in edges):
            continue
        is_edge = partial(_is_edge, kind, len(cycle) < len(orbit))
        if (locus := loci.add(domain, kind, cycle, partial(_leaves, is_edge))) and locus.has_extent:
            spots = _run_round(locus.spots, _nearest(locus, cycle), is_edge)
            edges.append(locus)
            curves += [locus.record(spots)] if len(spots) > 1 else []
            if len(cycle) == len(orbit):
                seeds += [*_round_corners(locus, spots), *_across(locus, spots)]
    if len(curves) >= _MOST_CURVES:
        warn(f"The search stopped at {_MOST_CURVES} curves. Narrow the ranges to see all in them.")
    return curves


def _is_stable(spot: Spot) -> bool:
    return bool((spot.shooting.spectrum_at(spot.point).signs() <= 0).all())


def _line(plane: Domain, orbit: Array, axis: int) -> Line:
    return Line.through(plane, orbit, axis, partial(_leaves, _is_stable))


def _from_inside(plane: Domain, line: Line, switches: int = _MOST_SWITCHES) -> Iterator[_Seed]:
    """The exits of a line, and of the lines across its far ends."""
    yield from _exits(plane, line, switches, _from_inside)
    for half in line.halves:
        inner = takewhile(lambda spot: not spot.kind and _is_stable(spot), half)
        firm = [s for s in inner if s.shooting.spectrum_at(s.point).growth[0] < -_WELL_INSIDE]
        for spot in firm[-1:]:
            across = _line(plane, line.in_plane(spot), 1 - line.axis)
            yield from _exits(plane, across, switches, _from_inside)


def _exits(
    plane: Domain, line: Line, switches: int = _MOST_SWITCHES, onwards: _Search | None = None
) -> Iterator[_Seed]:
    """The bifurcations at which a line leaves the window. `onwards` searches a further branch."""
    for spot in filter(None, map(_first_loss, line.halves)):
        period = spot.shooting.period
        if period < plane.equations.period:
            yield plane.with_period(period), "flip", line.in_plane(spot)
        elif spot.kind == "branch" and (other := _successor(line, spot)):
            yield from (onwards or _exits)(plane, other, switches - 1) if switches else ()
        else:
            yield plane, spot.kind, line.in_plane(spot)


def _first_loss(half: list[Spot]) -> Spot | None:
    for spot, following in zip_longest(half, half[1:]):
        passes = spot.kind == BORDER_COLLISION and following and _is_stable(following)
        if spot.kind and not passes:
            return spot
        if not _is_stable(spot):
            break
    return None


def _successor(line: Line, spot: Spot) -> Line | None:
    """Where another cycle of the same period takes over, the window goes on."""
    other = line.switched(spot)
    for half in filter(None, other.halves if other else []):
        spectrum = half[0].shooting.spectrum_at(half[0].point)
        if spectrum.growth[spectrum.critical_places("fold")[0]] < 0:
            return other
    return None


def _is_edge(kind: str, is_parent: bool, spot: Spot) -> bool:
    """Only at a gentle flip is the doubled cycle stable as it is born."""
    if is_parent and normal_form(spot.shooting, spot.point, kind).criticality == "subcritical":
        return False
    return bounds_stability(kind, spot)


def _leaves(
    is_inside: Callable[[Spot], bool], curve: Continuation, nodes: list[Node]
) -> End | None:
    """An ending, one step beyond the window, so that the point at which it leaves can be found."""
    has_left = len(nodes) > 1 and not is_inside(Spot(curve.shooting, nodes[-1].point))
    return End(nodes) if has_left else None


def _nearest(locus: Locus, orbit: Array) -> int:
    points = np.array([spot.shooting.plain(spot.point) for spot in locus.spots])
    return int(np.abs((points - orbit[0]) / locus.plane.unit(orbit[0])).max(axis=1).argmin())


def _run_round(spots: Sequence[Spot], place: int, holds: Callable[[Spot], bool]) -> Sequence[Spot]:
    fails = np.flatnonzero(~holding(holds, spots))
    first = fails[fails < place].max(initial=-1) + 1
    return spots[first : fails[fails >= place].min(initial=len(spots))]


def _round_corners(locus: Locus, spots: Sequence[Spot]) -> Iterator[_Seed]:
    """The edges that begin where this one ends. A window may be too thin there for any line."""
    for spot in spots[:: max(1, len(spots) - 1)]:
        kinds = _MEETING.get(spot.kind, set())
        if locus.kind in kinds and spot.shooting.period == locus.plane.equations.period:
            (other,) = kinds - {locus.kind}
            if other != "fold" or not branches_cross(locus.plane, spot.orbit):
                yield locus.plane, other, spot.orbit


def _across(locus: Locus, spots: Sequence[Spot]) -> Iterator[_Seed]:
    """The exits of lines from an edge. Those near its corners meet the edges that begin there."""
    regular = [piece.curve.shooting for piece in locus.pieces]
    usable = [k for k, s in enumerate(spots[1:-1], 1) if s.shooting in regular and not s.kind]
    shares = np.linspace(0, len(usable) - 1, min(_LINES_FROM_A_CURVE, len(usable)))
    for k in (usable[round(share)] for share in shares):
        way = np.abs(spots[k + 1].point[-2:] - spots[k - 1].point[-2:])
        way /= locus.plane.high - locus.plane.low
        # Elsewhere one line is enough: that which is more nearly across the edge.
        least = _GRAZING if k in (usable[0], usable[-1]) else 1
        for axis in np.flatnonzero(way[::-1] >= least * way).tolist():
            yield from _exits(locus.plane, _line(locus.plane, spots[k].orbit, axis))
