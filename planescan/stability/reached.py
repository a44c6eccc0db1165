"""The cycle that a start reaches at one point of a plane."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import PlanescanError
from ..grids import is_number
from ..measures import Period, States
from ..method import Regime
from ..names import respelled
from ..numerics import Array
from ..scan import scan
from ..systems import Flow, System
from .crossings import branch_through
from .ranges import Domain, checked_ranges, guess_grid

_TRANSIENTS = (10_000, 1_000_000)  # the second only if the first leaves the orbit in doubt
_LONGEST_PERIOD = 1024


def reached_cycle(
    system: System, window: Any, at: Any, initial: Any, params: Any
) -> tuple[Domain, Array]:
    """The plane, with the cycle's period, and the cycle's orbit."""
    if isinstance(system, Flow):
        raise PlanescanError(
            f"{system.name} is a flow, and the windows of its cycles are bounded through a map. "
            "Pass its stroboscopic map or its return map."
        )
    axes = checked_ranges(window, 2)
    guess_grid(system, axes, [1.0] * len(getattr(system, "state", ())), params)  # for its checks
    place, expected = _place(at, axes)
    cell = _settled(system, place, initial, params, max(_LONGEST_PERIOD, expected))
    where = ", ".join(f"{name} = {value:.8g}" for name, value in place.items())
    regime, period = Regime(int(cell["regime"])), int(cell["period"])
    if regime != Regime.PERIODIC or expected not in (0, period):
        found = f"has period {period}" if regime == Regime.PERIODIC else f"is {regime.name.lower()}"
        raise PlanescanError(
            f"At {where} the orbit {found.replace('_', ' ')}, and reaches no attracting cycle"
            f"{f' of period {expected}' if expected else ''}. Choose a point well inside a window, "
            "and pass the initial= and params= of the scan."
        )
    grid = guess_grid(system, axes, cell["states"].values[-1], params)
    plane = Domain.around(grid, np.array([*place.values()]), period)
    # The scan has confirmed the cycle, but to fewer digits.
    orbit = plane.equations.orbits(plane.anchor[None])[0]
    curve = branch_through(plane.along(0, orbit[0]), orbit[:, :-1])
    point = curve.shooting.point_of(orbit[:, :-1])
    if node := curve.correct(point, np.eye(len(point))[-1], curve.shooting.unit(point)):
        orbit[:, :-2] = curve.shooting.orbit(node.point)[:, :-1]
    return plane, orbit


def _place(at: Any, axes: dict[str, tuple[float, float]]) -> tuple[dict[str, float], int]:
    """Also gives the period of a listed window, or 0."""
    if isinstance(at, xr.Dataset):
        if any(size != 1 for size in at.sizes.values()):
            raise PlanescanError("at takes one window. Select it, as in found.isel(window=0).")
        at = {name: at[name].item() for name in map(str, at.variables)}
    given = dict(at.items()) if hasattr(at, "items") else {}  # also a row of a table of pandas
    is_listed = "period" in given and len(given) > len(axes)
    expected = int(given["period"]) if is_listed else 0
    given = {k: given[k] for k in axes if k in given} if is_listed else respelled(given, axes)
    given = {name: np.asarray(value).tolist() for name, value in given.items()}
    if given.keys() != axes.keys() or not all(map(is_number, given.values())):
        middle = {name: (low + high) / 2 for name, (low, high) in axes.items()}
        raise PlanescanError(
            f"at must give both parameters, as in {middle}, or be one of ps.windows; got {at!r}."
        )
    if not all(low <= given[name] <= high for name, (low, high) in axes.items()):
        raise PlanescanError(f"at={given} is outside {axes}. Widen the ranges.")
    return {name: float(given[name]) for name in axes}, expected


def _settled(
    system: System, place: dict[str, float], initial: Any, params: Any, longest: int
) -> xr.Dataset:
    axes = {name: [value] for name, value in place.items()}
    measure = [Period(max_period=longest), States(last=1), "regime"]
    options = {"initial": initial, "params": params, "measure": measure, "progress": False}
    for transient in _TRANSIENTS:
        cell = scan(system, axes, transient=transient, **options)
        if cell["regime"].item() in (Regime.PERIODIC, Regime.ESCAPED):
            break
    return cell.isel(dict.fromkeys(place, 0))
