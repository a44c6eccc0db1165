"""Figures against time, or against a shift in time."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from .colours import Palette, palette
from .keys import legend_above
from .layout import new_axes
from .quantities import variable_colours
from .view import Results, View, layers_of, with_units


def series(
    result: xr.Dataset,
    variables: str | Sequence[str] | None = None,
    *,
    colors: Palette | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The `states` of one orbit against the step, or against time for a flow."""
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
    """Correlation against shift, with the best shift marked. Cells or results are overlaid."""
    found, curves = list(layers_of(results, "shifted_correlation", rank=0)), []
    colours, ax = palette(colors, len(found)), new_axes(ax)
    ax.axhline(0, color="0.6", linewidth=0.6)
    for (label, view), colour in zip(found, colours, strict=True):
        shifts = view.result["shift"].values
        curves += ax.plot(
            shifts, view["shifted_correlation"], color=colour, linewidth=1.2, label=label
        )
        if "best_shift" in view and "best_correlation" in view:
            ax.plot(view["best_shift"], view["best_correlation"], "o", color=colour, markersize=4)
    ax.set_xlabel(view.label("shift", f"shift in {'time' if view.is_flow else 'steps'}"))
    ax.set(ylabel=view.label("shifted_correlation"), ylim=(-1.05, 1.05))
    ax.margins(x=0)
    if len(found) > 1:
        legend_above(ax, curves)
    return ax
