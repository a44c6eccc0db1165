"""Rotation numbers, with the widest tongues named."""

from fractions import Fraction

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .canvas import label_axes, new_axes, paint_quantity
from .view import Array, View

_CANDIDATES = 200
_ROOM = (0.075, 0.04)  # that a label needs, as shares of the width and height


def rotation(result: xr.Dataset, *, labels: int = 12, ax: Axes | None = None) -> Axes:
    """A staircase along one axis, or colours over two. Up to `labels` tongues are marked p/q."""
    view = View(result, "rotation", [1, 2])
    turns, ax = np.where(view.unusable, np.nan, view["rotation"]), new_axes(ax)
    if len(view.axes) == 1:
        ax.plot(view.coordinates[0], turns, ".", color="#1f5fbf", markersize=1.5, rasterized=True)
        ax.set_ylabel("rotation number")
        label_axes(ax, view)
    else:
        # Fixed points, at exactly 0, would flatten the scale of all the rest.
        turning = turns[np.isfinite(turns) & (turns != 0)]
        low, high = np.quantile(turning, (0.01, 0.99)) if turning.size else (0, 1)
        paint_quantity(
            ax, view, turns, "rotation number", "both", cmap="turbo", vmin=low, vmax=high
        )

    taken: list[Array] = []
    for fraction, cell in _tongues(turns, result.attrs.get("max_period", 256)):
        point = [values[k] for values, k in zip(view.coordinates, cell, strict=True)]
        x, y = point if len(point) == 2 else (point[0], float(fraction))
        ax.autoscale_view()
        place = (ax.transScale + ax.transLimits).transform((x, y))
        if len(taken) < labels and not any((np.abs(place - p) < _ROOM).all() for p in taken):
            taken.append(place)
            ax.text(
                x,
                y,
                str(fraction),
                ha="left" if place[0] < 0.04 else "right" if place[0] > 0.96 else "center",
                va="bottom"
                if len(point) == 1 or place[1] < 0.03
                else "top"
                if place[1] > 0.97
                else "center",
                fontsize="small",
                path_effects=[withStroke(linewidth=2, foreground="white")],
            )
    return ax


def _tongues(turns: Array, max_period: int) -> list[tuple[Fraction, tuple[int, ...]]]:
    """The rational values, commonest first, each with a cell in the middle of its tongue."""
    values, counts = np.unique(turns[np.isfinite(turns)], return_counts=True)
    found = []
    for k in np.argsort(-counts, kind="stable")[:_CANDIDATES]:
        fraction = Fraction(float(values[k])).limit_denominator(max_period)
        if counts[k] > 2 and turns.dtype.type(float(fraction)) == values[k]:
            cells = np.argwhere(turns == values[k])
            offsets = (cells - np.median(cells, axis=0)) / turns.shape
            found.append((fraction, tuple(cells[np.argmin((offsets**2).sum(axis=1))])))
    return found
