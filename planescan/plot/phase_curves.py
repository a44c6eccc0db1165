"""Draw manifolds and critical curves in the plane of states."""

import numpy as np
from matplotlib.axes import Axes

from ..manifolds import Box, CriticalCurves, Manifold, joined
from ..numerics import Array
from .colours import LINES, blend
from .strokes import HOLLOW, Style, claim_plane, enter, halo, mark

_MANIFOLDS = {"stable": "black", "unstable": "#d7191c"}
_CRITICAL = LINES[2]
_PALEST = 0.6  # the share of white in the last rank


def draw_manifold(ax: Axes, manifold: Manifold) -> None:
    style: Style = {"color": _MANIFOLDS[manifold.kind], "linewidth": 0.7}
    order = _draw(ax, manifold.box, manifold.pieces, style, width_of_halo=1.2)
    enter(ax, (0, manifold.kind != "stable"), f"{manifold.kind} manifold", style)
    enter(ax, (2, 0), "saddle", cross := HOLLOW | {"marker": "X", "ms": 6})
    x, y = manifold.saddle[:, order].T
    mark(ax, x, y, cross)


def draw_critical_curves(ax: Axes, curves: CriticalCurves) -> None:
    for rank, pieces in enumerate(curves):
        paleness = _PALEST * max(rank - 1, 0) / max(len(curves) - 2, 1)
        style: Style = {"color": blend(_CRITICAL, 1, paleness), "linewidth": 1.1}
        style["linestyle"] = "-" if rank else (0, (4, 2))
        _draw(ax, curves.box, pieces, style, width_of_halo=2.2)
        if pieces:
            enter(ax, (1, rank > 0), "its images" if rank else "critical curve", style)


def _draw(ax: Axes, box: Box, pieces: list[Array], style: Style, width_of_halo: float) -> slice:
    """Gives the order of the variables on the plot. An empty plot is made to show the box."""
    order = claim_plane(ax, list(box))
    if not ax.has_data():
        ax.set(**dict(zip(("xlim", "ylim"), [*box.values()][order], strict=True)))
    x, y = np.transpose(joined(pieces)[:, order])
    halo(ax, x, y, width_of_halo)
    ax.plot(x, y, **style)
    return order
