"""Figures against time, or against a shift in time."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from .canvas import DISTINCT, legend_above, new_axes
from .view import Results, View, layers_of


def series(
    result: xr.Dataset, variables: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The `states` of one orbit against the step, or against time for a flow."""
    view = View(result, "states", [0])
    ax, chosen, states = new_axes(ax), view.variables(variables), view.per_variable("states")
    times = result["step"].values * result.attrs.get("dt", 1)
    marker = "." if "dt" not in result.attrs and len(times) <= 200 else ""
    style: dict[str, Any] = {"linewidth": 0.9, "marker": marker, "markersize": 3}
    for name, place in chosen.items():
        colour = DISTINCT[place % len(DISTINCT)]  # the same as in `average`
        ax.plot(times, states[:, place], color=colour, label=name, **style)
    ax.set(xlabel="time" if "dt" in result.attrs else "step", ylabel=", ".join(chosen))
    ax.margins(x=0)
    if len(chosen) > 1:
        legend_above(ax, ax.lines[-len(chosen) :])
    return ax


def correlation(results: Results, *, ax: Axes | None = None) -> Axes:
    """Correlation against shift, with the best shift marked. Cells or results are overlaid."""
    found, ax, curves = list(layers_of(results, "shifted_correlation", rank=0)), new_axes(ax), []
    ax.axhline(0, color="0.6", linewidth=0.6)
    for (label, view), colour in zip(found, cycle(DISTINCT)):
        shifts = view.result["shift"].values
        curves += ax.plot(
            shifts, view["shifted_correlation"], color=colour, linewidth=1.2, label=label
        )
        if "best_shift" in view and "best_correlation" in view:
            ax.plot(view["best_shift"], view["best_correlation"], "o", color=colour, markersize=4)
    first = found[0][1].result
    ax.set_xlabel("shift in time" if "dt" in first.attrs else "shift in steps")
    ax.set(ylabel=first["shifted_correlation"].attrs["long_name"], ylim=(-1.05, 1.05))
    ax.margins(x=0)
    if len(found) > 1:
        legend_above(ax, curves)
    return ax
