"""Basins of attraction, with their attractors."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.patheffects import Normal, Stroke
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..attractors import ESCAPED as ESCAPED_LABEL
from ..attractors import UNRESOLVED, UNSTABLE
from ..errors import PlanescanError
from ..numerics import Array
from ..orbits import meanings
from ..spacing import edges_of
from .attractor_keys import (
    ESCAPED_STARTS,
    MOST_COLOURED,
    UNRESOLVED_STARTS,
    is_followed,
    numbered_colours,
    numbers_in,
)
from .canvas import name_axis, new_axes, paint_classes
from .colours import AREAS, NOT_COMPUTED, OTHER, Classes, Colours, blend, recoloured
from .keys import legend_beside, legend_entries
from .view import View

_OTHER_BASINS = "#707070"


def basins(
    result: xr.Dataset,
    *,
    attractors: bool = True,
    colors: Colours | xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each basin of attraction in its own colour.

    One axis gives a strip, and two give a plane. With three axes, the basins are drawn on the faces
    of a box that has one corner cut away. Of more than 12 basins, the smallest are grey.

    Args:
        result: The dataset that `ps.basins` returned.
        attractors: Whether to draw each attractor over the basins, in a shade of its colour. The
            view then widens to show the attractors.
        colors: A palette, or a mapping to colours from the numbers of attractors and from words
            such as `"escaped"`. A result of `ps.basin_stability` gives each attractor the colour
            and the number that it has there.
        ax: The axes to draw in, which must be 3-D for a result with three axes. By default a new
            figure is made.
    """
    view = View(result, "basin", [1, 2, 3])
    labels = view["basin"]
    described = "attractor_regime" in result
    own = None if isinstance(colors, xr.Dataset) else colors
    count = result.sizes["attractor"] if described else int(np.nanmax(labels, initial=-1)) + 1
    shares = result["attractor_fraction"].values if described else np.zeros(count)
    largest = sorted(np.argsort(-shares, kind="stable")[:MOST_COLOURED].tolist())
    numbers, colours = list(range(count)), dict(zip(largest, AREAS, strict=False))
    if isinstance(colors, xr.Dataset):
        if not (is_followed(colors) and described):
            raise PlanescanError("colors takes a result of basin_stability, for finished basins.")
        known = numbered_colours(numbers := numbers_in(colors, result), None)
        colours = {k: known[number] for k, number in enumerate(numbers) if number in known}
    elif isinstance(own, Mapping):  # the same mapping may serve planes with more attractors
        own = {k: c for k, c in own.items() if not (str(k).isdecimal() and int(k) >= count)}
        named = (int(k) for k in own if str(k).isdecimal())
        colours = dict(sorted((dict.fromkeys(named, OTHER) | colours).items()))
    classes = {str(k): (colour, labels == k) for k, colour in colours.items()}
    classes |= {
        "other attractors": (_OTHER_BASINS, (labels >= 0) & ~np.isin(labels, list(colours))),
        "escaped": (ESCAPED_STARTS, labels == ESCAPED_LABEL),
        "unstable": (OTHER, labels == UNSTABLE),
        "unresolved": (UNRESOLVED_STARTS, labels == UNRESOLVED),
        "not computed": (NOT_COMPUTED, view.missing),
    }
    classes = recoloured(classes, own, len(colours))
    colours = {k: classes[str(k)][0] for k in colours}
    if described:
        names = {str(k): f"{numbers[k]}: {_name(result, k)}" for k in colours}
        classes = {names.get(label, label): one for label, one in classes.items()}
    solid = len(view.axes) == 3
    ax = new_axes(ax, solid)
    entries = _paint_box(ax, view, classes) if solid else paint_classes(ax, view, classes)
    if len(view.axes) == 1:  # a strip
        ax.set_yticks([])
    if attractors and described:
        points = result["attractor_points"].sel(variable=_variables(result, view)).values
        for k, colour in reversed(colours.items()):
            _draw_attractor(ax, points[k][np.isfinite(points[k]).all(axis=1)], colour)
    legend_beside(ax, entries)
    return ax


def _variables(result: xr.Dataset, view: View) -> list[str]:
    """Those on the axes. Renaming an axis keeps its place among them."""
    state, scanned = result["variable"].values.tolist(), json.loads(result.attrs.get("axes", "{}"))
    renamed = (name for name in scanned if name not in result.coords)
    return [axis if axis in state else next(renamed) for axis in view.axes]


def _draw_attractor(ax: Axes, cloud: Array, colour: str) -> None:
    """It may lie over any basin, so it is pale with a dark rim."""
    if cloud.shape[1] == 1:
        cloud = np.hstack([cloud, np.zeros_like(cloud)])
    size = 4 if len(cloud) < 1000 else 1.2
    rim = Stroke(linewidth=1, foreground="black")
    look: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "zorder": 5}
    ax.plot(*cloud.T, "o", color=blend(colour, 1, 0.6), path_effects=[rim, Normal()], **look)


def _name(result: xr.Dataset, k: int) -> str:
    regime = {code: name for name, code in meanings(result["attractor_regime"]).items()}
    kind = regime[int(result["attractor_regime"][k])].replace("_", " ")
    kind = f"period {int(result['attractor_period'][k])}" if kind == "periodic" else kind
    percent = 100 * float(result["attractor_fraction"][k])
    # With two digits of a small share, or of what a large one leaves to the others.
    least = min(percent, 100 - percent)
    digits = 1 - math.floor(math.log10(least)) if 1e-9 < least < 1 else 0
    return f"{kind} ({np.format_float_positional(round(percent, digits), trim='-')}%)"


def _paint_box(ax: Any, view: View, classes: Classes) -> list[Patch]:
    """Six flat pictures: the three faces that are in view, and the walls of the cut."""
    colours = np.zeros((*view.shape, 3))
    for colour, cells in classes.values():
        colours[cells] = to_rgb(colour)
    # Matplotlib looks at the corner of high x, low y and high z, so y is turned round.
    edges = [edges_of(values) for values in view.coordinates]
    edges[1], colours = edges[1][::-1], colours[:, ::-1]
    middle = [n // 2 for n in view.shape]
    faces, shades = [], []
    for normal, light in enumerate((0.85, 0.93, 1.0)):
        a, b = (axis for axis in range(3) if axis != normal)
        i, j = np.indices((view.shape[a], view.shape[b])).reshape(2, -1)
        depth = np.where((i >= middle[a]) & (j >= middle[b]), middle[normal], view.shape[normal])
        corners = np.empty((len(i), 4, 3))
        corners[..., normal] = edges[normal][depth, None]
        corners[..., a] = edges[a][i[:, None] + np.array([0, 1, 1, 0])]
        corners[..., b] = edges[b][j[:, None] + np.array([0, 0, 1, 1])]
        faces.append(corners)
        shades.append(light * np.moveaxis(colours, normal, 0)[depth - 1, i, j])
    shade = np.concatenate(shades)
    ax.computed_zorder = False
    box = Poly3DCollection(np.concatenate(faces), facecolors=shade, edgecolors=shade)
    box.set(linewidth=0.2, rasterized=True)
    ax.add_collection3d(box)
    ax.locator_params(nbins=3)  # more would run into each other on the slanted edges
    for side, name in zip("xyz", view.axes, strict=True):
        name_axis(ax, side, [name], view.label(name))
    return legend_entries(
        {label: colour for label, (colour, cells) in classes.items() if cells.any()}
    )
