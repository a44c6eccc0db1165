"""Lines that show on any picture, and the one legend of all that is laid over a plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import PlanescanError
from ..numerics import Array
from .canvas import name_axis
from .layout import Layout
from .view import as_text

Style = dict[str, Any]
HOLLOW: Style = {"mfc": "white", "mec": "black", "ms": 5, "ls": ""}


def enter(ax: Axes, order: tuple[int, int], label: str, style: Style) -> None:
    """Put an entry into the legend, in which each label stands once and the `order` sorts them."""
    Layout.of(ax).overlaid.setdefault(label, (order, Line2D([], [], label=label, **style)))


def halo(ax: Axes, x: Array, y: Array, width: float) -> None:
    """It lies beneath all other lines."""
    ax.plot(x, y, color="white", linewidth=width, alpha=0.85, zorder=1.9)


def mark(ax: Axes, x: Any, y: Any, style: Style) -> None:
    look = {"facecolors": style["mfc"], "edgecolors": style["mec"], "linewidths": 0.9}
    ax.scatter(x, y, style["ms"] ** 2, marker=style["marker"], zorder=3, **look)


def chosen_steps(x: Array, y: Array, chosen: Array) -> tuple[Array, Array]:
    """A line of only the chosen steps."""
    gaps = np.flatnonzero(~chosen) + 1
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def shown_on(ax: Axes, side: str) -> list[str]:
    """What an axis shows. On a plot of the user's own, only its label tells."""
    label = getattr(ax, f"get_{side}label")()
    return Layout.of(ax).names.get(side, label.split(", ") if label else [])


def claim_axis(ax: Axes, side: str, name: str) -> None:
    shown = ", ".join(shown_on(ax, side))
    # A name such as "$e_1$" is there to be printed, and may stand for any parameter.
    if shown.isidentifier() and shown != name:
        raise PlanescanError(
            f"The plot's {side} axis is {shown!r}, but this was computed along {name!r}. Draw it "
            "over a plot with the same axes. To word an axis otherwise, set its long_name."
        )
    if not shown and not ax.has_data():
        name_axis(ax, side, [name], as_text(name))


def claim_plane(ax: Axes, names: list[str]) -> slice:
    """Gives the order in which the plot has these two axes."""
    is_turned = shown_on(ax, "x") == names[1:] or shown_on(ax, "y") == names[:1]
    order = slice(None, None, -1 if is_turned else 1)
    for side, name in zip("xy", names[order], strict=True):
        claim_axis(ax, side, name)
    return order
