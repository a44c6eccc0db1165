"""What is laid over other figures: curves, branches, and the range of a zoom."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.typing import ColorType

from ..errors import PlanescanError, listed
from ..manifolds import CriticalCurves, Manifold
from ..stability import BifurcationCurve, Branch
from .canvas import new_axes
from .colours import palette
from .keys import overlay_legend, small_font
from .layout import Layout
from .phase_curves import draw_critical_curves, draw_manifold
from .skeleton import draw_branch, draw_curve

Drawable: TypeAlias = Branch | BifurcationCurve | Manifold | CriticalCurves


def overlay(
    found: Drawable | Sequence[Drawable | Sequence[Drawable]],
    variable: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw bifurcation curves, branches, manifolds or critical curves over another plot.

    The dashes of a bifurcation curve give its kind, and its colour gives the period. It is grey
    where the cycle does not lose its stability on it. A branch is solid where the point is stable.
    All that you lay over one plot shares one legend.

    Args:
        found: What `ps.bifurcation_curves`, `ps.tongues`, `ps.window_curves`, `ps.branch`,
            `ps.manifold` or `ps.critical_curves` returned, or a list of such results.
        variable: For a branch, the state variable or variables to show. The default is those that
            `ax` shows.
        ax: Axes that hold a plot of the same plane, or a plot along the parameter of the branch. By
            default a new figure is made.
    """
    things, ax = list(_flattened(found)), new_axes(ax)
    layout = Layout.of(ax)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()} if ax.has_data() else {}
    for thing in things:
        if isinstance(thing, Branch):
            draw_branch(ax, thing, variable)
        elif isinstance(thing, BifurcationCurve):
            draw_curve(ax, thing)
        elif isinstance(thing, Manifold):
            draw_manifold(ax, thing)
        else:
            draw_critical_curves(ax, thing)
    if limits and layout.shows_means:
        del limits["ylim"]  # the gap between the mean and the fixed point is what is to be seen
    low, high = ax.get_ylim()
    if not limits and high - low < 1e-9 * abs(high):  # a constant, but for its rounding errors
        limits = {"ylim": (low - 0.05 * abs(low), high + 0.05 * abs(high))}
    ax.set(**limits)
    entries = dict(layout.overlaid)
    if [label for label in entries if label.startswith("period ")] == ["period 1"]:
        del entries["period 1"]
    overlay_legend(ax, [entry for _, entry in sorted(entries.values(), key=lambda one: one[0])])
    return ax


def _flattened(found: Any) -> Iterator[Drawable]:
    if isinstance(found, Drawable):
        yield found
    elif isinstance(found, Sequence) and not isinstance(found, str):
        for part in found:
            yield from _flattened(part)
    else:
        raise PlanescanError(
            "overlay draws what bifurcation_curves, tongues, window_curves, branch, manifold or "
            "critical_curves returns. For the bifurcations along one parameter, call branch with "
            "the same arguments."
        )


def zoom_box(
    zoom: xr.Dataset | Mapping[str, Any],
    label: str = "",
    *,
    color: ColorType = "black",
    ax: Axes,
) -> Axes:
    """Mark the range of a zoom with a box, on the plot of the larger plane.

    On a plot along one axis, the box has the full height.

    Args:
        zoom: The result of the zoom, one of the windows from `ps.windows`, or a mapping of ranges
            such as `{"a": (1.3, 1.5), "b": (0.1, 0.2)}`.
        label: A short text to write beside the box.
        color: The colour of the box.
        ax: The axes that hold the plot of the larger plane.
    """
    names, (colour,) = Layout.of(new_axes(ax)).names, palette([color], 1)
    if not names.get("x"):
        raise PlanescanError("These axes hold no plot of a scan. Draw the parent into them first.")
    spans = {side: _span(zoom, own[0]) for side, own in names.items() if len(own) == 1}
    x, y = spans.get("x"), spans.get("y") if ax.images else (0.0, 1.0)
    if x is None or y is None:
        shown = listed(names[side][0] for side in "xy"[: 1 + bool(ax.images)] if side in names)
        raise PlanescanError(f"The zoom must be a result, or a mapping of ranges, over {shown}.")
    where = ax.transData if ax.images else ax.get_xaxis_transform()
    halo = [withStroke(linewidth=2.2, foreground="white")]
    box = Rectangle((x[0], y[0]), x[1] - x[0], y[1] - y[0], fill=False, transform=where)
    box.set(edgecolor=colour, linewidth=0.9, path_effects=halo, zorder=3.5)
    ax.add_artist(box)  # unlike add_patch, it leaves the limits as they are
    if label:
        right, top = (box.get_transform() - ax.transAxes).transform((1, 1)) > 0.9
        ax.annotate(
            label,
            (int(not right), int(not top)),
            (-2 if right else 2, 0),
            xycoords=box,
            textcoords="offset points",
            ha="right" if right else "left",
            va="bottom" if top else "top",
            color=colour,
            fontsize=small_font(),
            bbox={"boxstyle": "square,pad=0.1", "facecolor": "white", "linewidth": 0},
            zorder=3.5,
        )
    return ax


def _span(zoom: Any, name: str) -> tuple[float, float] | None:
    if not isinstance(zoom, Mapping):
        return None
    ends = [f"{name}_min", f"{name}_max"]
    try:
        values = np.array([zoom[key] for key in (ends if ends[0] in zoom else [name])], float)
    except (KeyError, TypeError, ValueError):
        return None
    return (values.min(), values.max()) if values.size > 1 and np.isfinite(values).all() else None
