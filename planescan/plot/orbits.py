"""Figures of the orbits themselves: their states, and their correlations in time."""

import json
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import PlanescanError
from ..numerics import Array
from .attractor_keys import attractor_classes, followed_view, is_followed
from .canvas import label_axes, name_axis, new_axes
from .colours import LINES, Colours, Palette, palette
from .keys import legend_above, legend_beside, legend_entries
from .layout import Layout
from .quantities import draw_exponents, variable_colours
from .view import Results, View, layers_of, with_units

_PANEL, _GAP = 0.35, 0.04  # the exponents' height and distance, as shares of the plot's
_ROOM_FOR_PLUNGES = 1  # below the usual exponents, as a share of their range


def bifurcation(
    results: Results,
    variable: str | None = None,
    *,
    exponents: bool = True,
    colors: Palette | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a bifurcation diagram, which shows the last states against the first axis.

    To compare several starts, pass several results, or scan the start as a second axis. A result of
    `ps.basin_stability` along a line gives all coexisting attractors, each in its own colour.

    Args:
        results: One result, or a list or a dictionary of results to overlay. The keys of a
            dictionary become the legend. Each must have measured `states`.
        variable: The state variable to show. The default is the first.
        exponents: Whether to draw `spectrum` or `mle` in a panel beneath, if one of them was
            measured.
        colors: A list of colours, or the name of a palette.
        ax: The axes to draw in. By default a new figure is made.
    """
    if isinstance(results, xr.Dataset) and is_followed(results):
        return _of_attractors(results, variable, colors, ax)
    layers = list(layers_of(results, "states", rank=1))
    chosen = [next(iter(view.variables(variable).items())) for _, view in layers]
    colours, ax, beneath = _colours(layers, colors), new_axes(ax), None
    for (_, view), (name, place), colour in zip(layers, chosen, colours, strict=True):
        states = _shown_states(view)[..., place]
        positions = np.broadcast_to(view.coordinates[0][:, None], states.shape)
        size = float(np.clip(600 / len(states), 0.6, 3))
        ax.plot(positions.ravel(), states.ravel(), **_dots(colour, size))
        label_axes(ax, view)
        name_axis(ax, "y", [name], with_units(name, view.result["states"]))
        shown = next((kind for kind in ("spectrum", "mle") if exponents and kind in view), None)
        if shown:
            beneath = beneath or _panel_beneath(ax)
            spectra = view.usable(shown).reshape(len(states), -1).T
            is_alone = len(layers) == 1
            shades = [colour, *LINES][: len(spectra)] if is_alone else [colour]
            for values, shade in zip(spectra, cycle(shades), strict=False):
                draw_exponents(beneath, view, values, shade)
            if is_alone and len(shades) > 1:
                legend_above(ax, [_exponent_key(k, shade) for k, shade in enumerate(shades, 1)])
            word = "exponents" if shown == "spectrum" else "exponent"
            beneath.set(xlabel="", ylabel=with_units(word, view.result[shown]))
    if beneath:
        _fit_exponents(beneath)
    _name_layers(ax, layers, colours)
    return ax


def _exponent_key(rank: int, colour: str) -> Line2D:
    return Line2D([], [], label=f"$\\lambda_{{{rank}}}$", color=colour)


def _fit_exponents(panel: Axes) -> None:
    """Superstable cycles plunge without bound, and are cut off only if they would flatten all."""
    curves = [np.asarray(line.get_ydata(), float) for line in panel.lines]  # 0 is among them
    curves = [curve[np.isfinite(curve)] for curve in curves if np.isfinite(curve).any()]
    high, usual = max(map(np.max, curves)), min(np.quantile(curve, 0.02) for curve in curves)
    low = max(min(map(np.min, curves)), usual - _ROOM_FOR_PLUNGES * (high - usual))
    if high > low:
        panel.set_ylim(low - 0.05 * (high - low), high + 0.1 * (high - low))


def _of_attractors(
    result: xr.Dataset, variable: str | None, colors: Colours | None, ax: Axes | None
) -> Axes:
    view = followed_view(result, [1])
    if "points" not in view:
        raise PlanescanError(
            "A plane keeps no points of its attractors. Call basin_stability along this line."
        )
    name, place = next(iter(view.variables(variable).items()))
    points, classes = view.per_variable("points")[..., place], attractor_classes(view, colors)
    positions = np.broadcast_to(view.coordinates[0][:, None, None], points.shape)
    ax, size = new_axes(ax), float(np.clip(400 / len(points), 0.6, 3))
    for colour, own in classes.values():
        is_cycle = own & (view["period"] > 0)
        for chosen, height in ((own & ~is_cycle, 1), (is_cycle, 2)):  # a cloud would hide a cycle
            ax.plot(
                positions[chosen].ravel(),
                points[chosen].ravel(),
                **_dots(colour, size),
                zorder=height,
            )
    label_axes(ax, view)
    name_axis(ax, "y", [name], with_units(name, view.result["points"]))
    legend_beside(ax, legend_entries({label: colour for label, (colour, _) in classes.items()}))
    return ax


def _panel_beneath(ax: Axes) -> Axes:
    """The plot's x axis moves to the panel's foot, so that its label and ticks can be set."""
    depth = _PANEL + _GAP
    Layout.of(ax).foot = depth / (1 + depth)
    foot = ax.spines["bottom"]
    foot.set_position(("axes", -depth))
    if foot.get_visible():
        ax.patch.set(edgecolor=foot.get_edgecolor(), linewidth=foot.get_linewidth())
    panel = ax.inset_axes((0, -depth, 1, _PANEL), sharex=ax, zorder=-1)
    panel.xaxis.set_visible(False)
    return panel


def portrait(
    results: Results,
    variables: Sequence[str] | None = None,
    *,
    colors: Palette | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a phase portrait, which shows the last states in the space of two or three variables.

    Several cells or results are overlaid. A flow is drawn as a line if every step was kept.

    Args:
        results: One result, or a list or a dictionary of results to overlay. The keys of a
            dictionary become the legend. Each must have measured `states`.
        variables: The names of two or three state variables. The default is the first two.
        colors: A list of colours, or the name of a palette.
        ax: The axes to draw in, which must be 3-D for three variables. By default a new figure is
            made.
    """
    layers = list(layers_of(results, "states", rank=0))
    chosen = list(layers[0][1].variables(variables).items())
    if variables is None or not np.size(variables):
        chosen = chosen[:2]
    if len(chosen) not in (2, 3):
        raise PlanescanError(f"A portrait needs 2 or 3 state variables; got {len(chosen)}.")
    colours, ax = _colours(layers, colors), new_axes(ax, solid=len(chosen) == 3)
    for (_, view), colour in zip(layers, colours, strict=True):
        states = _shown_states(view)
        period = int(view["period"]) if "period" in view else 0
        size = 7 if period > 0 else float(np.clip(100 / len(states) ** 0.5, 1, 6))
        curve = {"color": colour, "linewidth": 0.7}
        style = curve if _is_a_curve(view, states) else _dots(colour, size)
        ax.plot(*(states[:, place] for _, place in chosen), **style)
    for side, (name, _) in zip("xyz", chosen, strict=False):
        name_axis(ax, side, [name], with_units(name, layers[0][1].result["states"]))
    if ax.name == "3d":
        ax.set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]
    _name_layers(ax, layers, colours)
    return ax


def _is_a_curve(view: View, states: Array) -> bool:
    """A moving flow, with no steps left out and no angle whose wrapping a line would cross."""
    if not view.is_flow or json.loads(view.result.attrs.get("periodic", "{}")):
        return False
    moves = not np.allclose(states, states[0], rtol=1e-6, atol=0)
    return moves and bool((np.diff(view.result["step"].values) == 1).all())


def _shown_states(view: View) -> Array:
    """An orbit on its way to infinity would flatten the rest."""
    states = view.per_variable("states")
    bounded = np.isfinite(states).all(axis=(-2, -1), keepdims=True)
    return np.where(bounded & ~view.unusable[..., None, None], states, np.nan)


def _colours(layers: Sequence[object], colors: Palette | None) -> list[str]:
    return palette(colors, len(layers), LINES if len(layers) > 1 else ["black"])


def _dots(colour: str, size: float) -> dict[str, Any]:
    style = {"linestyle": "", "marker": ".", "markeredgewidth": 0, "rasterized": True}
    return style | {"color": colour, "markersize": 1.5 * size}


def _name_layers(ax: Axes, layers: Sequence[tuple[str, View]], colours: list[str]) -> None:
    if len(layers) > 1:
        pairs = zip(layers, colours, strict=True)
        entries = [Line2D([], [], label=label, **_dots(colour, 6)) for (label, _), colour in pairs]
        legend_above(ax, entries)


def series(
    result: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    colors: Palette | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the states of one orbit against the step, or against time for a flow.

    Args:
        result: One cell of a scan that measured `states`.
        variables: The state variables to show. The default is all of them.
        colors: A list of colours, or the name of a palette.
        ax: The axes to draw in. By default a new figure is made.
    """
    view = View(result, "states", [0])
    chosen, states = view.variables(variables), view.per_variable("states")
    colours, ax = variable_colours(chosen, colors), new_axes(ax)
    times = result["step"].values * view.time_step
    marker = "." if not view.is_flow and len(times) <= 200 else ""
    style: dict[str, Any] = {"linewidth": 0.9, "marker": marker, "markersize": 3}
    for (name, place), colour in zip(chosen.items(), colours, strict=True):
        ax.plot(times, states[:, place], color=colour, label=name, **style)
    ax.set_xlabel(view.label("step", "time" if view.is_flow else "step"))
    ax.set_ylabel(with_units(", ".join(chosen), result["states"]))
    ax.margins(x=0)
    if len(chosen) > 1:
        legend_above(ax, ax.lines[-len(chosen) :])
    return ax


def correlation(results: Results, *, colors: Palette | None = None, ax: Axes | None = None) -> Axes:
    """Draw the correlation of two variables against the shift between them.

    A dot marks the best shift. Several cells or results are overlaid.

    Args:
        results: One result, or a list or a dictionary of results to overlay. The keys of a
            dictionary become the legend. Each must have measured `ps.Correlation` with a
            `max_shift`.
        colors: A list of colours, or the name of a palette.
        ax: The axes to draw in. By default a new figure is made.
    """
    found, curves = list(layers_of(results, "shifted_correlation", rank=0)), []
    colours, ax = palette(colors, len(found)), new_axes(ax)
    ax.axhline(0, color="0.6", linewidth=0.6)
    for (label, view), colour in zip(found, colours, strict=True):
        shifts, values = view.result["shift"].values, view["shifted_correlation"]
        curves += ax.plot(shifts, values, color=colour, linewidth=1.2, label=label)
        if "best_shift" in view and "best_correlation" in view:
            ax.plot(view["best_shift"], view["best_correlation"], "o", color=colour, markersize=4)
    ax.set_xlabel(view.label("shift", f"shift in {'time' if view.is_flow else 'steps'}"))
    ax.set(ylabel=view.label("shifted_correlation"), ylim=(-1.05, 1.05))
    ax.margins(x=0)
    if len(found) > 1:
        legend_above(ax, curves)
    return ax
