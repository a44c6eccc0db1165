"""Planes whose cells fall into classes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..errors import PlanescanError, whole_number
from ..numerics import Array
from ..orbits import meanings
from .canvas import exceptions, new_axes, paint_classes
from .colours import (
    AREAS,
    NO_PERIOD,
    OTHER,
    UNRESOLVED,
    Classes,
    Colours,
    blend,
    palette,
    recoloured,
)
from .keys import legend_beside
from .labels import Wish, label_count, regions, write
from .period_colours import period_colour
from .view import View

_USUAL_PERIODS, _USUAL_LABELS = 16, 20
_REST_POINT, _NO_RESETS = "#dedede", "#4d4d4d"
_APERIODIC, _UNDECIDED = {"quasiperiodic": "#fcf3d0", "chaotic": NO_PERIOD}, "#c8c8c8"
_REGIMES = {
    "rest_point": "#14305c",
    "periodic": "#2f6db5",
    "nonchaotic": "#2a8c9c",
    "quasiperiodic": "#f2c94c",
    "chaotic": "#c8372d",
    "unstable_cycle": "#59b88a",
    "unresolved": UNRESOLVED,
}
_REGIONS = {  # the colour, the label for a map, and the label for a flow
    "stable": ("#2f6db5", "stable", "stable"),
    "unstable_real": ("#59b88a", "multiplier above 1", "real eigenvalue above 0"),
    "unstable_flip": ("#c8372d", "multiplier below \N{MINUS SIGN}1", ""),
    "unstable_complex": ("#f2c94c", "unstable complex pair", "unstable complex pair"),
}
_ELSEWHERE = ("#8a4fc4", "#f063b5", "#19bfd1", "#8c4a24")


def isoperiodic(
    result: xr.Dataset,
    *,
    periods: int | Sequence[int] | None = None,
    labels: bool | int = False,
    colors: Colours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an isoperiodic diagram, in which each cell has the colour of its period.

    A period has the same colour in every figure. If the result also has `regime`, tori are cream
    and chaos is white. Escaped cells get a colour of their own if it has `regime` or `mle`.

    Args:
        result: A scan over two axes that measured `period`.
        periods: The periods that get their own colours. The default is the 16 commonest, and all
            other periods are grey.
        labels: Whether to write the period on the largest windows. `True` writes up to 20 labels,
            and a number sets another limit.
        colors: A mapping to colours from periods and from other entries of the legend, or a palette
            for `periods`.
        ax: The axes to draw in. By default a new figure is made.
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
    classes |= _aperiodic(view, colors)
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


def _aperiodic(view: View, colors: Colours | None) -> Classes:
    """Tori and chaos are told apart, unless the user has given one colour to "no period"."""
    named = {str(key).replace("_", " ") for key in colors} if isinstance(colors, Mapping) else set()
    wanted, cells = named & _APERIODIC.keys(), view["period"] == 0
    if wanted and "regime" not in view:
        raise PlanescanError(f'To colour {min(wanted)} cells, add "regime" to measure=.')
    if "regime" not in view or ("no period" in named and not wanted):
        return {"no period": (NO_PERIOD, cells)}
    known = {name: (colour, view.has_regime(name)) for name, colour in _APERIODIC.items()}
    return {"no period": (_UNDECIDED, cells), **known}


def _commonest(period: Array) -> list[int]:
    found, counts = np.unique(period[period > 0], return_counts=True)
    return sorted(map(int, found[np.argsort(-counts, kind="stable")[:_USUAL_PERIODS]]))


def _checked(periods: Any) -> list[int]:
    is_several = np.iterable(periods) and not isinstance(periods, str)
    given = (np.asarray(p).tolist() for p in (periods if is_several else [periods]))
    # A range often begins at 0, which has its own entries.
    return [p for p in dict.fromkeys(whole_number("A period", p, 0) for p in given) if p]


def regime(result: xr.Dataset, *, colors: Colours | None = None, ax: Axes | None = None) -> Axes:
    """Draw the regime of each cell, such as periodic, quasiperiodic or chaotic.

    Args:
        result: A scan over two axes that measured `regime`.
        colors: A mapping from regimes to colours, or a palette.
        ax: The axes to draw in. By default a new figure is made.
    """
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
    """Colour each cell by the set of species that persist in it.

    Args:
        result: A scan over two axes that measured `persists`.
        colors: A mapping from sets of species to colours, as in `{"x, y": "navy"}`, or a palette.
        ax: The axes to draw in. By default a new figure is made.
    """
    view = View(result, "persists", [2])
    fates, code_of = view.per_variable("persists"), meanings(result["persists"])
    names = np.array(list(view.variables(None)))
    alive = fates == code_of["persists"]
    decided = (alive | (fates == code_of["dies_out"])).all(axis=-1)
    # Each cell's set of species as one value, which sorts far faster than rows do.
    packed = np.ascontiguousarray(np.packbits(alive, axis=-1))
    sets = packed.view(f"S{packed.shape[-1]}")[..., 0]
    found, examples = np.unique(sets[decided], return_index=True)
    labels = [", ".join(names[members]) or "none" for members in alive[decided][examples[::-1]]]
    kinds = zip(labels, palette(None, len(found), AREAS), found[::-1], strict=True)
    classes = {label: (colour, decided & (sets == key)) for label, colour, key in kinds}
    if isinstance(colors, Mapping):  # the same mapping may serve planes with other sets
        absent = (key for key in map(str, colors) if {*key.split(", ")} <= {*names, "none"})
        classes |= {key: (OTHER, np.zeros_like(decided)) for key in absent if key not in classes}
    classes["undecided"] = OTHER, ~decided
    classes, ax = recoloured(classes | exceptions(view), colors, len(found)), new_axes(ax)
    legend_beside(ax, paint_classes(ax, view, classes), "persisting")
    return ax


def stability(
    result: xr.Dataset,
    *,
    scan: xr.Dataset | None = None,
    colors: Colours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the regions in which a fixed point or cycle is stable, or is unstable in some way.

    A region is pale where some variable of the point is not positive.

    Args:
        result: The dataset that `ps.stability_scan` returned, over two axes.
        scan: A scan of the same plane. The plot then marks the cells in which the point is stable
            and positive, but the orbit does not reach it. With `regime` or `mle` it shows escapes,
            with `persists` it shows lost species, and with `period` it shows other attractors.
        colors: A mapping from entries of the legend to colours, or a palette.
        ax: The axes to draw in. By default a new figure is made.
    """
    if isinstance(result, xr.Dataset) and "stability" not in result:
        raise PlanescanError("This plot needs the result of stability_scan, not that of scan.")
    view = View(result, "stability", [2])
    codes, code_of, positive = view["stability"], meanings(result["stability"]), view["positive"]
    classes = {}
    for name, (colour, for_map, for_flow) in _REGIONS.items():
        label, cells = for_flow if "spectral_abscissa" in view else for_map, codes == code_of[name]
        classes[label] = colour, cells & (positive == 1)
        if name == "stable" and scan is not None:
            fates = _other_fates(view, scan, cells & (positive == 1))
            for k, (fate, where) in enumerate(fates.items()):
                classes[f"stable, yet {fate}"] = _ELSEWHERE[k % len(_ELSEWHERE)], where
        classes[f"{label}, not positive"] = blend(colour, 1, 0.7), cells & (positive != 1)
    classes["neutral"] = OTHER, codes == code_of["neutral"]
    classes["not found"] = "#ffffff", codes == code_of["not_found"]
    classes, ax = recoloured(classes | exceptions(view), colors, len(classes)), new_axes(ax)
    legend_beside(ax, paint_classes(ax, view, classes))
    return ax


def _other_fates(view: View, scan: xr.Dataset, stable: Array) -> dict[str, Array]:
    """Where an orbit misses the stable point, and how. Later entries are more specific."""
    usable = ("regime", "mle", "persists", "period")
    orbits = View(scan, next((name for name in usable if name in scan), "regime"), [2])
    if (orbits.axes, orbits.shape) != (view.axes, view.shape) or not all(
        np.allclose(a, b, rtol=1e-12, atol=0)
        for a, b in zip(orbits.coordinates, view.coordinates, strict=True)
    ):
        raise PlanescanError("The scan is of another plane. Give both calls the same axes.")
    fates = {}
    if "period" in orbits:
        settled = ~orbits.has_regime("unresolved") & ~orbits.missing
        other = orbits["period"] != view.result.attrs["followed_period"]
        fates["the orbit goes elsewhere"] = settled & other
    lost_orbit = "the orbit escapes or fails" if orbits.may_have_failed else "the orbit escapes"
    fates[lost_orbit] = orbits.escaped
    if "persists" in orbits:
        lost = orbits.per_variable("persists") == meanings(scan["persists"])["dies_out"]
        fates |= {f"{name} dies out": lost[..., k] for name, k in orbits.variables(None).items()}
    return {fate: cells & stable for fate, cells in fates.items()}
