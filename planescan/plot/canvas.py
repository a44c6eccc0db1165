"""Axes and cells, alike in every figure."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import AutoLocator

from ..errors import PlanescanError
from ..grids import coarseness
from ..numerics import Array
from ..spacing import edges_of, is_logarithmic
from .colours import ESCAPED, FAULTS, NOT_COMPUTED, TOO_COARSE, Classes
from .image import Cells, Cover
from .keys import colour_bar, legend_above, legend_entries
from .layout import Layout
from .saving import save_figure
from .view import View


def new_axes(ax: Axes | None, solid: bool = False) -> Axes:
    """The given axes, or those of a new figure. `solid` ones have three dimensions."""
    if ax is None:
        import matplotlib.pyplot as plt  # only now: a caller with its own figure needs no GUI

        ax = plt.figure(layout="constrained").add_subplot(projection="3d" if solid else None)
    if not isinstance(ax, Axes):
        raise PlanescanError(
            f"ax must be one of matplotlib's axes; got a {type(ax).__name__}. After "
            "figure, axes = plt.subplots(1, 2), pass ax=axes[0]."
        )
    if ax.name != ("3d" if solid else "rectilinear") and (solid or ax.name in ("3d", "polar")):
        raise PlanescanError(
            f"This plot has {'three' if solid else 'two'} dimensions. Make its axes "
            + ('with projection="3d".' if solid else "with no projection.")
        )
    vars(ax.figure.figure).setdefault("savefig", partial(save_figure, ax.figure.figure))
    Layout.of(ax)
    return ax


class _Roomy(AutoLocator):
    """Fewer ticks where their labels are long, as in a deep zoom."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        digits = np.log10(max(abs(vmin), abs(vmax), 1) / max(abs(vmax - vmin), 1e-300)) + 3
        axis: Any = self.axis
        self.set_params(nbins=int(np.clip(axis.get_tick_space() * min(1, 3.5 / digits), 2, 9)))
        return super().tick_values(vmin, vmax)


def label_axes(ax: Axes, view: View) -> None:
    for side, name, values in zip("xy", view.axes, view.coordinates, strict=False):
        name_axis(ax, side, [name], view.label(name))
        if is_logarithmic(values):
            ax.set(**{f"{side}scale": "log"})
        elif getattr(ax, f"get_{side}scale")() == "linear":
            if side == "x":
                ax.xaxis.set_major_locator(_Roomy())
            ax.ticklabel_format(axis=side, useOffset=False)  # type: ignore[arg-type]
            if view.result[name].dtype.kind == "i":
                ax.locator_params(axis=side, integer=True, min_n_ticks=1)  # type: ignore[arg-type]
    if len(view.axes) == 1:
        ax.margins(x=0)


def name_axis(ax: Axes, side: str, names: list[str], label: str) -> None:
    Layout.of(ax).names[side] = names
    ax.set(**{f"{side}label": label})


def exceptions(view: View) -> Classes:
    return {
        "escaped": (ESCAPED, view.escaped),
        **{name.replace("_", " "): (c, view.has_regime(name)) for name, c in FAULTS.items()},
        coarseness(view.result.attrs): (TOO_COARSE, view.too_coarse),
        "not computed": (NOT_COMPUTED, view.missing),
    }


def _paint(ax: Axes, view: View, values: Array, cover: Cover | None, **colouring: Any) -> Cells:
    edges = [edges_of(values) for values in [*view.coordinates, np.zeros(1)][:2]]
    label_axes(ax, view)
    return Cells(ax, edges, values.reshape(len(edges[0]) - 1, -1), cover, **colouring)


def _coded(view: View, classes: Classes) -> tuple[Cover, list[Patch]]:
    """Later classes cover earlier ones. Also gives legend entries for those that show."""
    codes = np.full(view.shape, -1, np.int16)
    for code, (_, cells) in enumerate(classes.values()):
        codes[cells] = code
    colours = [colour for colour, _ in classes.values()]
    shown = np.bincount(codes.ravel() + 1, minlength=len(classes) + 1)[1:] > 0
    labels = [f"{k} or failed" if k == "escaped" and view.may_have_failed else k for k in classes]
    present = {label: c for label, c, shows in zip(labels, colours, shown, strict=True) if shows}
    return Cover(codes, colours), legend_entries(present)


def paint_classes(ax: Axes, view: View, classes: Classes) -> list[Patch]:
    """Gives the entries for a legend."""
    (codes, colours), entries = _coded(view, classes)
    colouring = {"cmap": ListedColormap(colours), "norm": Normalize(-0.5, len(colours) - 0.5)}
    _paint(ax, view, np.ma.masked_less(codes, 0), None, **colouring)
    return entries


def paint_quantity(
    ax: Axes, view: View, values: Array, label: str, extend: str = "neither", **colouring: Any
) -> Colorbar:
    """A continuous quantity with its colour bar, and the cells that have no value."""
    cover, entries = _coded(view, exceptions(view))
    image = _paint(ax, view, np.ma.masked_invalid(values), cover if entries else None, **colouring)
    legend_above(ax, entries)
    return colour_bar(ax, image, label, extend)
