"""Planes whose cells fall into classes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..errors import whole_number
from ..numerics import Array
from ..orbits import meanings
from .canvas import exceptions, paint_classes
from .colours import AREAS, NO_PERIOD, OTHER, UNRESOLVED, Colours, palette, recoloured
from .keys import legend_beside
from .labels import Wish, label_count, regions, write
from .layout import new_axes
from .period_colours import period_colour
from .view import View

_USUAL_PERIODS, _USUAL_LABELS = 16, 20
_REST_POINT, _NO_RESETS = "#dedede", "#4d4d4d"
_REGIMES = {
    "rest_point": "#14305c",
    "periodic": "#2f6db5",
    "nonchaotic": "#2a8c9c",
    "quasiperiodic": "#f2c94c",
    "chaotic": "#c8372d",
    "unstable_cycle": "#59b88a",
    "unresolved": UNRESOLVED,
}


def isoperiodic(
    result: xr.Dataset,
    *,
    periods: int | Sequence[int] | None = None,
    labels: bool | int = False,
    colors: Colours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The period of each cell. A period has the same colour in every figure.

    Escaped cells are told apart if the result also has `regime` or `mle`.

    Args:
        periods: Those that get their colour: by default the 16 commonest. The others are grey.
        labels: Write the period on the largest of their windows: up to 20, or so many.
        colors: A mapping from periods and other entries of the legend, or a palette for `periods`.
    """
    view, most = View(result, "period", [2]), label_count(labels, _USUAL_LABELS)
    period = view["period"]
    chosen = _commonest(period) if periods is None else _checked(periods)
    if isinstance(colors, Mapping):
        named = {int(key) for key in map(str, colors) if key.isdecimal()} - {0, *chosen}
        chosen = sorted([*chosen, *named]) if named else chosen
    is_chosen = np.isin(period, chosen)
    present, nowhere = set(np.unique(period[is_chosen])), np.zeros(view.shape, bool)
    classes = {str(p): (period_colour(p), period == p if p in present else nowhere) for p in chosen}
    classes["other"] = OTHER, (period > 0) & ~is_chosen
    classes["no period"] = NO_PERIOD, period == 0
    classes["0"] = _NO_RESETS, (period == 0) & view.has_regime("periodic")
    classes["rest point"] = _REST_POINT, view.has_regime("rest_point")
    classes, ax = recoloured(classes | exceptions(view), colors, len(chosen)), new_axes(ax)
    legend_beside(ax, paint_classes(ax, view, classes), view.label("period"))
    if most:
        found = regions(np.where(is_chosen, period, 0).astype(int), view.coordinates)
        wishes, owed = [], set() if periods is None else set(chosen)
        for p, spots, share in found:  # a period that is asked for is written, however small
            wishes.append(Wish(str(p), spots, classes[str(p)][0], np.inf if p in owed else share))
            owed.discard(p)
        write(ax, wishes, most)
    return ax


def _commonest(period: Array) -> list[int]:
    found, counts = np.unique(period[period > 0], return_counts=True)
    return sorted(map(int, found[np.argsort(-counts, kind="stable")[:_USUAL_PERIODS]]))


def _checked(periods: Any) -> list[int]:
    is_several = np.iterable(periods) and not isinstance(periods, str)
    given = (np.asarray(p).tolist() for p in (periods if is_several else [periods]))
    # A range often begins at 0, which has its own entries.
    return [p for p in dict.fromkeys(whole_number("A period", p, 0) for p in given) if p]


def regime(result: xr.Dataset, *, colors: Colours | None = None, ax: Axes | None = None) -> Axes:
    """The verdict on each cell. `colors` maps regimes to colours."""
    view = View(result, "regime", [2])
    classes = {name.replace("_", " "): (c, view.has_regime(name)) for name, c in _REGIMES.items()}
    # A palette is for those that show.
    classes = dict(sorted(classes.items(), key=lambda item: not item[1][1].any()))
    shown = sum(bool(cells.any()) for _, cells in classes.values())
    classes, ax = recoloured(classes | exceptions(view), colors, shown), new_axes(ax)
    legend_beside(ax, paint_classes(ax, view, classes))
    return ax


def persistence(
    result: xr.Dataset, *, colors: Colours | None = None, ax: Axes | None = None
) -> Axes:
    """Regions by the set of species that persist. `colors` is as in `{"x, y": "navy"}`."""
    view = View(result, "persists", [2])
    fates, code_of = view.per_variable("persists"), meanings(result["persists"])
    names = np.array(list(view.variables(None)))
    alive = fates == code_of["persists"]
    decided = (alive | (fates == code_of["dies_out"])).all(axis=-1)
    # Each cell's set of species as one value, which sorts far faster than rows do.
    packed = np.ascontiguousarray(np.packbits(alive, axis=-1))
    sets = packed.view(f"S{packed.shape[-1]}")[..., 0]
    found, examples = np.unique(sets[decided], return_index=True)
    classes = {
        ", ".join(names[members]) or "none": (colour, decided & (sets == key))
        for key, members, colour in zip(
            found[::-1],
            alive[decided][examples[::-1]],
            palette(None, len(found), AREAS),
            strict=True,
        )
    }
    if isinstance(colors, Mapping):  # the same mapping may serve planes with other sets
        absent = (key for key in map(str, colors) if {*key.split(", ")} <= {*names, "none"})
        classes |= {key: (OTHER, np.zeros_like(decided)) for key in absent if key not in classes}
    classes["undecided"] = OTHER, ~decided
    classes, ax = recoloured(classes | exceptions(view), colors, len(found)), new_axes(ax)
    legend_beside(ax, paint_classes(ax, view, classes), "persisting")
    return ax
