"""Figures of the attractors that coexist along a line or over a plane of parameters."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ..method import Regime
from ..numerics import Array
from ..spacing import edges_of
from .attractor_keys import (
    ESCAPED_STARTS,
    UNRESOLVED_STARTS,
    attractor_classes,
    followed_view,
    kind_in_words,
)
from .canvas import label_axes, new_axes, paint_classes
from .colours import AREAS, NOT_COMPUTED, OTHER, Classes, Colours, blend, recoloured
from .keys import legend_beside, legend_entries
from .view import View

_MOST_COMBINATIONS = 8
_LEAST_SHARE = 0.002  # of the cells, for an entry of its own in the legend
_PALENESS = 0.65  # of the colour of an attractor that is alone, so that coexistence stands out
_ALONE = {
    Regime.REST_POINT: "#14305c",
    Regime.QUASIPERIODIC: "#f2c94c",
    Regime.CHAOTIC: "#c8372d",
    Regime.CONTINUUM: "#8c4a24",
}
_CYCLES_ALONE = ("#2f6db5", "#2e9e44", "#8a4fc4", "#19bfd1")
_PERIODS = 2**32  # a kind is coded as its period, plus this many times its place in the order


def basin_stability(
    result: xr.Dataset, *, colors: Colours | None = None, ax: Axes | None = None
) -> Axes:
    """Draw which attractors coexist: their shares along a line, or their combinations in a plane.

    Along a line the shares are stacked, and an attractor has the colour that `ps.plot.bifurcation`
    gives it. In a plane each combination, such as "4 + torus", has a colour. That colour is pale
    where an attractor is alone.

    Args:
        result: The dataset that `ps.basin_stability` returned.
        colors: A palette, or a mapping to colours. Its keys are the numbers of attractors along a
            line, and other entries of the legend.
        ax: The axes to draw in. By default a new figure is made.
    """
    view = followed_view(result, [1, 2])
    if len(view.axes) == 1:
        return _stacked(view, colors, ax)
    classes, leading = _combinations(view)
    classes, ax = recoloured(classes, colors, leading), new_axes(ax)
    legend_beside(ax, paint_classes(ax, view, classes))
    return ax


def _stacked(view: View, colors: Colours | None, ax: Axes | None) -> Axes:
    fractions, layers = view["fraction"], Classes()
    for label, (colour, own) in attractor_classes(view, colors).items():
        layers[label] = colour, np.where(own, fractions, 0).sum(axis=1)
    others = layers.get("other attractors", (OTHER, 0))[1] + view["unlisted_fraction"]
    layers |= {
        "other attractors": (OTHER, others),
        "unresolved": (UNRESOLVED_STARTS, view["unresolved_fraction"]),
        "escaped": (ESCAPED_STARTS, view["escaped_fraction"]),
        "not computed": (NOT_COMPUTED, 1.0 * view.missing),
    }
    if isinstance(colors, Mapping):
        layers = recoloured(layers, {k: c for k, c in colors.items() if not str(k).isdecimal()}, 0)
    ax, edges, floor, shown = new_axes(ax), edges_of(view.coordinates[0]), np.zeros(view.shape), {}
    for label, (colour, shares) in layers.items():
        if (top := floor + np.nan_to_num(shares)).sum() > floor.sum():
            ax.stairs(top, edges, baseline=floor, fill=True, color=colour, linewidth=0)
            floor, shown[label] = top, colour
    label_axes(ax, view)
    ax.set(ylim=(0, 1), ylabel="share of the starts")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_beside(ax, legend_entries(shown))
    return ax


def _combinations(view: View) -> tuple[Classes, int]:
    """The commonest ones. Also gives how many of the classes are combinations."""
    regimes, periods = view["regime"].astype(np.int64), view["period"]
    # In the order of their names: rest points, cycles by period, tori, chaos and continua.
    order = np.where(regimes == Regime.REST_POINT, 0, regimes)
    kinds = np.where(regimes >= 0, order * _PERIODS + periods * (regimes == Regime.PERIODIC), -1)
    found, which, counts = np.unique(
        np.sort(kinds).reshape(-1, kinds.shape[-1]), axis=0, return_inverse=True, return_counts=True
    )
    which, sizes = which.reshape(view.shape), (found >= 0).sum(axis=1)
    commonest = np.argsort(-counts, kind="stable")
    commonest = commonest[counts[commonest] >= _LEAST_SHARE * which.size]
    classes: Classes = {}
    for k, colour in zip(commonest[sizes[commonest] > 1], AREAS[:_MOST_COMBINATIONS], strict=False):
        classes[_in_words(found[k])] = colour, which == k
    alone, for_cycles = {}, iter(_CYCLES_ALONE)
    for k in commonest[sizes[commonest] == 1].tolist():
        if colour := _ALONE.get(Regime(_kind(int(found[k, -1]))[0])) or next(for_cycles, ""):
            alone[k] = blend(colour, 1, _PALENESS)
    classes |= {_in_words(found[k]): (alone[k], which == k) for k in sorted(alone)}
    leading, is_empty = len(classes), sizes[which] == 0
    is_left = ~np.any([cells for _, cells in classes.values()], axis=0)
    return classes | {
        "other combinations": ("#5f5f5f", is_left & (sizes[which] > 1)),
        "other attractor": (blend(OTHER, 1, 0.4), is_left & (sizes[which] == 1)),
        "escaped": ("#ffffff", is_empty),
        "unresolved": (UNRESOLVED_STARTS, is_empty & (view["unresolved_fraction"] > 0)),
        "not computed": (NOT_COMPUTED, view.missing),
    }, leading


def _kind(code: int) -> tuple[int, int]:
    order, period = divmod(code, _PERIODS)
    return order or Regime.REST_POINT, period


def _in_words(codes: Array) -> str:
    words = Counter(kind_in_words(*_kind(code)) for code in codes[codes >= 0].tolist())
    times = "\N{MULTIPLICATION SIGN}"
    return " + ".join(
        f"{count} {times} ({word})" if count > 2 else " + ".join([word] * count)
        for word, count in words.items()
    )
