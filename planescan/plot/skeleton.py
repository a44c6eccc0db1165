"""Draw bifurcation curves with their special points, and branches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..errors import unknown_name
from ..names import spelled
from ..numerics import Array
from ..stability import BifurcationCurve, Branch
from .colours import LINES, blend
from .keys import small_font
from .layout import Layout
from .period_colours import period_colour
from .strokes import (
    HOLLOW,
    Style,
    chosen_steps,
    claim_axis,
    claim_plane,
    enter,
    halo,
    mark,
    shown_on,
)

_NS = "Neimark\N{EN DASH}Sacker"
_FAINT: Style = {"color": "0.5", "linewidth": 1}
_KINDS: dict[str, tuple[str, Any, str]] = {  # the label, the dashes and the marker
    "fold": ("fold", (0, (5, 1.5, 1, 1.5)), "s"),
    "branch": ("branch point", (0, (1, 1.3)), "D"),
    "flip": ("flip", (0, (4, 2)), "^"),
    "neimark-sacker": (_NS, "-", "o"),
    "hopf": ("Hopf", "-", "o"),
    "border collision": ("border collision", (0, (6, 1.2, 1, 1.2, 1, 1.2)), "X"),
}
_POINTS = {  # the label and the marker. A flow's share the markers of their kin among maps
    "resonance": ("resonance", "o"),
    "bogdanov-takens": ("Bogdanov\N{EN DASH}Takens", "o"),
    "cusp": ("cusp", "v"),
    "generalized flip": ("generalized flip", "D"),
    "chenciner": ("Chenciner", "p"),
    "bautin": ("Bautin", "p"),
    "fold-flip": ("fold\N{EN DASH}flip", "s"),
    "fold-neimark-sacker": (f"fold\N{EN DASH}{_NS}", "<"),
    "zero-hopf": ("zero\N{EN DASH}Hopf", "<"),
    "flip-neimark-sacker": (f"flip\N{EN DASH}{_NS}", ">"),
    "double neimark-sacker": (f"double {_NS}", "P"),
    "double hopf": ("double Hopf", "P"),
}
_LINE, _PERIOD, _POINT, _NOTE = range(4)  # the groups of the legend
_DARKER = 0.4  # so that a curve shows beside the window that has its colour


def draw_curve(ax: Axes, curve: BifurcationCurve) -> None:
    order = claim_plane(ax, names := list(curve.params))
    line = np.column_stack([curve.params[name] for name in names[order]])
    places = [[point.params[name] for name in names[order]] for point in curve.points]
    label, dashes, _ = _KINDS[curve.kind]
    colour = "black" if curve.period == 1 else blend(period_colour(curve.period), 0, _DARKER)
    style: Style = {"linewidth": 1.3, "linestyle": dashes}
    line, solid = _split(line, curve.bounds_stability, np.reshape(places, (-1, 2)))
    x, y = line.T
    halo(ax, x, y, 2.6)
    ax.plot(*chosen_steps(x, y, ~solid), linestyle=dashes, color=blend(colour, 0.7, 0.7), lw=1)
    ax.plot(*chosen_steps(x, y, solid), color=colour, **style)
    enter(ax, (_LINE, list(_KINDS).index(curve.kind)), label, style | {"color": "black"})
    enter(ax, (_PERIOD, curve.period), f"period {curve.period}", {"color": colour, "linewidth": 3})
    if not solid.all():
        is_smooth = curve.kind != "border collision"
        enter(ax, (_NOTE, 0), f"grey: {'already unstable' if is_smooth else 'no change'}", _FAINT)
    for point, place in zip(curve.points, places, strict=True):
        _draw_point(ax, point.kind, *place)


def _split(line: Array, bounds: Array, points: Array) -> tuple[Array, Array]:
    """Which steps bound stability. One within which that changes is cut at its special point."""
    solid, sides = bounds[:-1] | bounds[1:], np.ptp(line, axis=0) + np.finfo(float).tiny
    for k in np.flatnonzero(bounds[:-1] != bounds[1:])[::-1] if len(points) else ():
        ways = np.linalg.norm((points[:, None] - line[k : k + 2]) / sides, axis=2).sum(axis=1)
        if ways.min() <= 1.1 * np.linalg.norm((line[k + 1] - line[k]) / sides):
            line = np.insert(line, k + 1, points[ways.argmin()], axis=0)
            solid = np.concatenate([solid[:k], bounds[k : k + 2], solid[k + 1 :]])
    return line, solid


def _draw_point(ax: Axes, kind: str, x: float, y: float) -> None:
    """On a border collision, the point at which a smooth curve ends has that curve's kind."""
    ratio, _, last = kind.rpartition(" ")
    is_resonance = last == "resonance"
    label, marker = _POINTS.get(last if is_resonance else kind, ("end at a border", "X"))
    enter(ax, (_POINT, 0), label, style := HOLLOW | {"marker": marker})
    mark(ax, x, y, style)
    is_written = any(
        text.get_text() == ratio and np.allclose(getattr(text, "xy", np.nan), (x, y), rtol=1e-7)
        for text in ax.texts
    )
    if is_resonance and not is_written:
        look: Style = {"fontsize": small_font("x-small"), "ha": "right", "va": "top", "zorder": 4}
        look["path_effects"] = [withStroke(linewidth=2.2, foreground="white")]
        ax.annotate(ratio, (x, y), (-2, -3), textcoords="offset points", **look)


def draw_branch(ax: Axes, branch: Branch, variable: str | Sequence[str] | None) -> None:
    claim_axis(ax, "x", branch.parameter)
    usual = shown_on(ax, "y") or branch.variables[:1]
    names = [variable] if isinstance(variable, str) else variable or usual
    names = [spelled(name, branch.variables) for name in names]
    for name in names:
        if name not in branch.variables:
            raise unknown_name(name, "a state variable, to pass as variable=", branch.variables)
    means = Layout.of(ax).shows_means
    orbits = branch.orbits.mean(axis=1, keepdims=True) if means else branch.orbits
    ax.set_ylabel(ax.get_ylabel() or ", ".join(names))
    stable: Style = {"color": "black" if means else LINES[1], "linewidth": 1.3}
    unstable = stable | {"linestyle": (0, (4, 2)), "linewidth": 1}
    enter(ax, (_LINE, 0), "stable", stable)
    enter(ax, (_LINE, 1), "unstable", unstable)
    # A step that ends in a bifurcation is as stable as its other end.
    solid = branch.stable[:-1] | branch.stable[1:]
    for states in np.hstack([orbits[..., branch.variables.index(name)] for name in names]).T:
        for steps, style in ((solid, stable), (~solid, unstable)):
            ax.plot(*chosen_steps(branch.values, states, steps), **style)
        for point in branch.bifurcations:
            label, _, marker = _KINDS[point.kind]
            enter(ax, (_POINT, 0), label, style := HOLLOW | {"marker": marker})
            there = branch.values == point.params[branch.parameter]
            ax.plot(branch.values[there], states[there], zorder=3, **style)
