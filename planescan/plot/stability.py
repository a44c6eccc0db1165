"""Regions of stability, and what is laid over other figures: curves and branches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import PlanescanError, unknown_name
from ..names import spelled
from ..numerics import Array
from ..orbits import meanings
from ..stability import BifurcationCurve, Branch
from .canvas import exceptions, name_axis, paint_classes
from .colours import LINES, OTHER, Colours, blend, recoloured
from .keys import legend_above, legend_beside
from .layout import Layout, new_axes
from .view import View

_REGIONS = {  # the colour, the label for a map, and the label for a flow
    "stable": ("#2f6db5", "stable", "stable"),
    "unstable_real": ("#59b88a", "multiplier above 1", "real eigenvalue above 0"),
    "unstable_flip": ("#c8372d", "multiplier below \N{MINUS SIGN}1", ""),
    "unstable_complex": ("#f2c94c", "unstable complex pair", "unstable complex pair"),
}
_ELSEWHERE = ("#8a4fc4", "#f063b5", "#19bfd1", "#8c4a24")
_FAINT: dict[str, Any] = {"color": "0.5", "linewidth": 1}
_KINDS: dict[str, tuple[str, Any, str]] = {  # the label, the dashes and the marker
    "fold": ("fold", (0, (5, 1.5, 1, 1.5)), "s"),
    "branch": ("branch point", (0, (1, 1.3)), "D"),
    "flip": ("flip", (0, (4, 2)), "^"),
    "neimark-sacker": ("Neimark\N{EN DASH}Sacker", "-", "o"),
    "hopf": ("Hopf", "-", "o"),
}


def stability(
    result: xr.Dataset,
    *,
    scan: xr.Dataset | None = None,
    colors: Colours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The regions of a `stability_scan`. They are pale where the point is not positive.

    With a `scan` of the same plane, it also marks where the point is stable and positive and yet
    the orbit escapes (given `regime` or `mle`), loses a species (`persists`), or has another
    `period`. `colors` maps entries of the legend to colours.
    """
    if isinstance(result, xr.Dataset) and "stability" not in result:
        raise PlanescanError("This plot needs the result of stability_scan, not that of scan.")
    view = View(result, "stability", [2])
    codes, code_of, positive = view["stability"], meanings(result["stability"]), view["positive"]
    classes = {}
    for name, (colour, for_map, for_flow) in _REGIONS.items():
        label, cells = for_flow if "spectral_abscissa" in view else for_map, codes == code_of[name]
        classes[label] = colour, cells & (positive == 1)
        if name == "stable" and scan is not None:
            fates = _other_fates(view, scan, cells & (positive == 1))
            for k, (fate, where) in enumerate(fates.items()):
                classes[f"stable, yet {fate}"] = _ELSEWHERE[k % len(_ELSEWHERE)], where
        classes[f"{label}, not positive"] = blend(colour, 1, 0.7), cells & (positive != 1)
    classes["neutral"] = OTHER, codes == code_of["neutral"]
    classes["not found"] = "#ffffff", codes == code_of["not_found"]
    classes, ax = recoloured(classes | exceptions(view), colors, len(classes)), new_axes(ax)
    legend_beside(ax, paint_classes(ax, view, classes))
    return ax


def _other_fates(view: View, scan: xr.Dataset, stable: Array) -> dict[str, Array]:
    """Where an orbit misses the stable point, and how. Later entries are more specific."""
    usable = ("regime", "mle", "persists", "period")
    orbits = View(scan, next((name for name in usable if name in scan), "regime"), [2])
    if (orbits.axes, orbits.shape) != (view.axes, view.shape) or not all(
        np.allclose(a, b, rtol=1e-12, atol=0)
        for a, b in zip(orbits.coordinates, view.coordinates, strict=True)
    ):
        raise PlanescanError("The scan is of another plane. Give both calls the same axes.")
    fates = {}
    if "period" in orbits:
        settled = ~orbits.has_regime("unresolved") & ~orbits.missing
        other = orbits["period"] != view.result.attrs["followed_period"]
        fates["the orbit goes elsewhere"] = settled & other
    lost_orbit = "the orbit escapes or fails" if orbits.may_have_failed else "the orbit escapes"
    fates[lost_orbit] = orbits.escaped
    if "persists" in orbits:
        lost = orbits.per_variable("persists") == meanings(scan["persists"])["dies_out"]
        fates |= {f"{name} dies out": lost[..., k] for name, k in orbits.variables(None).items()}
    return {fate: cells & stable for fate, cells in fates.items()}


def overlay(
    found: Branch | BifurcationCurve | Sequence[BifurcationCurve],
    variable: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw `bifurcation_curves` on any plot of their plane, or a `branch` on one along its axis.

    A curve is grey where the point is unstable on both sides. A branch is solid where it is stable.
    It shows the variables that `ax` shows, unless `variable` names others.
    """
    curves = [found] if isinstance(found, BifurcationCurve) else found
    if not isinstance(curves, Branch) and not (
        isinstance(curves, Sequence) and all(isinstance(c, BifurcationCurve) for c in curves)
    ):
        raise PlanescanError(
            "overlay draws what bifurcation_curves or branch returns. For the bifurcations along "
            "one parameter, call branch with the same arguments."
        )
    ax = new_axes(ax)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()} if ax.has_data() else {}
    if isinstance(curves, Branch):
        entries = _draw_branch(ax, curves, variable)
    else:
        entries = _draw_curves(ax, curves)
    if limits and Layout.of(ax).shows_means:
        del limits["ylim"]  # the gap between the mean and the fixed point is what is to be seen
    low, high = ax.get_ylim()
    if not limits and high - low < 1e-9 * abs(high):  # a constant, but for its rounding errors
        limits = {"ylim": (low - 0.05 * abs(low), high + 0.05 * abs(high))}
    ax.set(**limits)
    legend_above(ax, entries, extra=True)
    return ax


def _draw_curves(ax: Axes, curves: Sequence[BifurcationCurve]) -> list[Line2D]:
    entries = {}
    for curve in curves:
        names = list(curve.params)
        if _shown(ax, "x") == names[1:] or _shown(ax, "y") == names[:1]:
            names.reverse()
        _claim_label(ax, "x", names[0])
        _claim_label(ax, "y", names[1])
        x, y = (curve.params[name] for name in names)
        label, dashes, _ = _KINDS[curve.kind]
        ax.plot(x, y, color="white", linewidth=2.6, alpha=0.85)  # to show on any colour
        solid = curve.bounds_stability[:-1] | curve.bounds_stability[1:]
        ax.plot(*_steps(x, y, ~solid), linestyle=dashes, **_FAINT)
        style = {"color": "black", "linewidth": 1.3, "linestyle": dashes}
        ax.plot(*_steps(x, y, solid), **style)
        entries[label] = Line2D([], [], label=label, **style)
    if not all(curve.bounds_stability.all() for curve in curves):
        entries["faint"] = Line2D([], [], label="grey: already unstable", **_FAINT)
    return list(entries.values())


def _draw_branch(ax: Axes, branch: Branch, variable: str | Sequence[str] | None) -> list[Line2D]:
    _claim_label(ax, "x", branch.parameter)
    usual = _shown(ax, "y") or branch.variables[:1]
    names = [variable] if isinstance(variable, str) else variable or usual
    names = [spelled(name, branch.variables) for name in names]
    for name in names:
        if name not in branch.variables:
            raise unknown_name(name, "a state variable, to pass as variable=", branch.variables)
    means = Layout.of(ax).shows_means
    orbits = branch.orbits.mean(axis=1, keepdims=True) if means else branch.orbits
    ax.set_ylabel(ax.get_ylabel() or ", ".join(names))
    stable: dict[str, Any] = {"color": "black" if means else LINES[1], "linewidth": 1.3}
    unstable = stable | {"linestyle": (0, (4, 2)), "linewidth": 1}
    entries = {"stable": stable, "unstable": unstable}
    # A step that ends in a bifurcation is as stable as its other end.
    solid = branch.stable[:-1] | branch.stable[1:]
    for states in np.hstack([orbits[..., branch.variables.index(name)] for name in names]).T:
        for steps, style in ((solid, stable), (~solid, unstable)):
            ax.plot(*_steps(branch.values, states, steps), **style)
        for point in branch.bifurcations:
            label, _, marker = _KINDS[point.kind]
            entries[label] = {"marker": marker, "mfc": "white", "mec": "black", "ms": 5, "ls": ""}
            there = branch.values == point.params[branch.parameter]
            ax.plot(branch.values[there], states[there], zorder=3, **entries[label])
    return [Line2D([], [], label=label, **style) for label, style in entries.items()]


def _steps(x: Array, y: Array, chosen: Array) -> tuple[Array, Array]:
    """A line of only the chosen steps."""
    gaps = np.flatnonzero(~chosen) + 1
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def _shown(ax: Axes, side: str) -> list[str]:
    """What an axis shows. On a plot of the user's own, only its label tells."""
    label = getattr(ax, f"get_{side}label")()
    return Layout.of(ax).names.get(side, label.split(", ") if label else [])


def _claim_label(ax: Axes, side: str, name: str) -> None:
    shown = ", ".join(_shown(ax, side))
    # A name such as "$e_1$" is there to be printed, and may stand for any parameter.
    if shown.isidentifier() and shown != name:
        raise PlanescanError(
            f"The plot's {side} axis is {shown!r}, but this was followed in {name!r}. Use the same "
            "parameters. To word an axis otherwise, set its long_name."
        )
    if not shown and not ax.has_data():
        name_axis(ax, side, [name], name)
