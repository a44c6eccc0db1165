"""Leave a bifurcation along the branch that is born there."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import PlanescanError, PlanescanWarning
from ..grids import is_number
from ..names import respelled
from ..numerics import Array
from ..systems import System
from .centre_manifold import Centre
from .continuation import Course, Node, Spot, follow, has_collapsed, scaled, walk
from .crossings import BRANCH_ENDINGS, branch_through, flip_near
from .normal_forms import normal_form
from .ranges import Domain, checked_ranges, guess_grid
from .records import Bifurcation

_NUDGE = 1e-6  # in the units of the domain, for differences
_SOLVES = 1e-5  # the same; an integrator's step may differ from that of the first call


def switched(system: System, window: Any, start: Any, params: Any) -> tuple[Domain, Course]:
    """The line of the new branch, and its course."""
    if not isinstance(start, Bifurcation) or start.kind not in ("flip", "branch"):
        got = f"a {start.kind} bifurcation" if isinstance(start, Bifurcation) else repr(start)
        raise PlanescanError(
            "start must be a flip or a branch point from the list that bifurcations returns, "
            f"since only there a new branch begins; got {got}. To begin at a state, use guess=."
        )
    line = _line(system, window, start, params)
    orbit = line.equations.orbits(line.anchor[None])[0]
    curve = branch_through(line, orbit)
    point = curve.shooting.point_of(orbit)
    legs, unit = curve.shooting.evaluate(point[None]), curve.shooting.unit(point)
    if not np.abs(scaled(curve.shooting, point[None], legs, unit)[0]).max() < _SOLVES:
        raise _foreign(line, start)
    if start.kind == "flip":
        return _doubled(line, orbit, start)
    if shorter := has_collapsed(curve.shooting, point):  # the other branch is the one that flips
        parent = branch_through(line := line.with_period(shorter), orbit[:shorter])
        node = parent.node_at(parent.shooting.point_of(orbit[:shorter]))
        return line, follow(parent, node, BRANCH_ENDINGS)
    if start.parameter != line.equations.free[0]:
        raise PlanescanError(
            f"This branch point was found along {start.parameter}, so give a range of that."
        )
    if not (other := crosswise(Spot(curve.shooting, point), start.tangent)):
        raise PlanescanError(
            "This branch point is degenerate, so it does not say which branch is meant. Give a "
            "state on the other branch as guess=, with at=."
        )
    return line, follow(curve, other, BRANCH_ENDINGS)


def _line(system: System, window: Any, start: Bifurcation, params: Any) -> Domain:
    axes = checked_ranges(window, 1)
    ((name, (low, high)),) = respelled(axes, start.params).items()
    fixed = {key: value for key, value in start.params.items() if key != name}
    for key, value in respelled(params, fixed).items() if isinstance(params, Mapping) else ():
        if key not in fixed or (is_number(value) and value != fixed[key]):
            raise PlanescanError(
                f"params has {key} = {value}, which start was not found with. Omit params, since "
                "start brings its own."
            )
    grid = guess_grid(system, axes, start.state, fixed)
    value, slack = start.params.get(name), 1e-9 * (high - low)
    if not (is_number(value) and low - slack <= value <= high + slack):
        raise PlanescanError(f"start is at {name} = {value}, outside {axes}. Widen the range.")
    return Domain.around(grid, np.array([value]), start.period)


def _foreign(line: Domain, start: Bifurcation) -> PlanescanError:
    return PlanescanError(
        f"{line.equations.system.name} has no {start.kind} at {line.describe(line.anchor)}. Pass "
        "the system in which start was found."
    )


def _doubled(line: Domain, orbit: Array, start: Bifurcation) -> tuple[Domain, Course]:
    """The new cycle opens along the critical eigenvector."""
    if not (flip := flip_near(line, orbit)):
        raise _foreign(line, start)
    line, plain = line.with_period(2 * len(orbit)), flip.shooting.plain(flip.point)
    way = np.append(Centre.simple(flip.shooting.jacobian(flip.point), -1 + 0j).right, 0)
    way *= _NUDGE / np.abs(way / line.unit(plain)).max()
    curve = branch_through(line, twice := np.tile(flip.orbit, (2, 1)))
    beside = line.equations.orbits(np.array([plain + way, plain - way]))
    ahead, behind = map(curve.shooting.point_of, beside)
    first = Node(curve.shooting.point_of(twice), curve.shooting.difference(ahead, behind))
    with PlanescanWarning.collected():  # the error says more than the warning of a stall would
        second = next(curve.steps(first), None)
    if second is None or second.point[-1] == plain[-1] in (*line.low, *line.high):
        raise PlanescanError(
            f"The doubled cycle that is born at {line.describe(plain)} lies outside the range, or "
            "cannot be followed. Widen the range to both sides of the flip."
        )
    return line, [flip, *walk(curve, first, BRANCH_ENDINGS)]


def crosswise(spot: Spot, heading: Array) -> Node | None:
    """At a branch point, the start along the branch that does not run along the plain `heading`.

    Both tangents lie in the null space, and make the second derivative vanish there.
    """
    shooting, point, unit = spot.shooting, spot.point, spot.shooting.unit(spot.point)

    def slopes(shift: Any) -> Array:
        moved = (point + shift * unit)[None]
        return scaled(shooting, moved, shooting.evaluate(moved), unit)[1][0]

    across, _, along = np.linalg.svd(slopes(0))
    plane = along[-2:]
    form = np.array([across[:, -1] @ (slopes(_NUDGE * v) - slopes(-_NUDGE * v)) for v in plane])
    (low, high), axes = np.linalg.eigh(form @ plane.T)
    if not low < 0 < high or normal_form(shooting, point, "branch").criticality == "degenerate":
        return None
    tangents = np.sqrt([high, -low]) * [[1, 1], [1, -1]] @ axes.T @ plane
    ways, old = shooting.plain(tangents), heading / shooting.plain(unit)
    new = tangents[np.argmin(np.abs(ways @ old) / np.linalg.norm(ways, axis=1))]
    return Node(point, new * unit * np.copysign(1, new[-1]))
