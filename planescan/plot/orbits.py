"""Figures of the states themselves."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..errors import PlanescanError
from .canvas import DISTINCT, label_axes, new_axes
from .quantities import draw_exponents
from .view import Array, View

Results: TypeAlias = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]

_MOST_OVERLAID = len(DISTINCT)


def bifurcation(
    results: Results, variable: str | None = None, *, exponents: bool = True, ax: Axes | None = None
) -> Axes:
    """The last states against the first axis, with `spectrum` or `mle` beneath if measured.

    To overlay several starts, give a list or a dictionary of results, or scan a second axis.
    """
    layers = list(_layers(results, rank=1))
    ax, beneath = new_axes(ax), None
    for (_, view), colour in zip(layers, _colours(layers), strict=False):
        name, place = next(iter(view.variables(variable).items()))
        states = _shown_states(view)[..., place]
        positions = np.broadcast_to(view.coordinates[0][:, None], states.shape)
        size = float(np.clip(600 / len(states), 0.6, 3))
        ax.plot(positions.ravel(), states.ravel(), **_dots(colour, size))
        label_axes(ax, view)
        ax.set_ylabel(name)
        shown = next((kind for kind in ("spectrum", "mle") if exponents and kind in view), None)
        if shown:
            beneath = beneath or ax.inset_axes((0, -0.39, 1, 0.35), sharex=ax)
            draw_exponents(beneath, view, view[shown], colour)
            beneath.set_ylabel("exponents" if shown == "spectrum" else "exponent")
    if beneath:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
        # Superstable cycles plunge without bound, and would flatten the rest.
        values = np.concatenate([np.ravel(line.get_ydata()) for line in beneath.lines])
        low, high = np.quantile(values[np.isfinite(values)], (0.02, 1))
        if high > low:
            beneath.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    _name_layers(ax, layers)
    return ax


def portrait(
    results: Results, variables: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The last states in the space of two or three variables, by default the first two.

    Several cells or results are overlaid. For three variables, `ax` must be a 3-D axes.
    """
    layers = list(_layers(results, rank=0))
    chosen = list(layers[0][1].variables(variables).items())[: None if variables else 2]
    if len(chosen) not in (2, 3):
        raise PlanescanError(f"A portrait needs 2 or 3 state variables; got {len(chosen)}.")
    ax = new_axes(ax, projection="3d" if len(chosen) == 3 else None)
    if (ax.name == "3d") != (len(chosen) == 3):
        raise PlanescanError('Give two variables with plain axes, or three with projection="3d".')
    for (_, view), colour in zip(layers, _colours(layers), strict=False):
        states = _shown_states(view)
        period = int(view["period"]) if "period" in view else 0
        size = 7 if period > 0 else float(np.clip(100 / len(states) ** 0.5, 1, 6))
        ax.plot(*(states[:, place] for _, place in chosen), **_dots(colour, size))
    ax.set(**{f"{side}label": name for side, (name, _) in zip("xyz", chosen, strict=False)})
    if ax.name == "3d":
        ax.set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]
    _name_layers(ax, layers)
    return ax


def _layers(results: Results, rank: int) -> Iterator[tuple[str, View]]:
    """One view with `rank` axes for each result, and for each value of any further axes."""
    named: Any = results
    if isinstance(results, Sequence) and not isinstance(results, str):
        named = {str(k + 1): result for k, result in enumerate(results)}
    elif isinstance(results, xr.Dataset) or not isinstance(results, Mapping):
        named = {"": results}
    if not named:
        raise PlanescanError("There is nothing to plot. Pass at least one result.")
    for label, result in named.items():
        further = View(result, "states", None).axes[rank:]
        shape = [result.sizes[axis] for axis in further]
        if np.prod(shape) > _MOST_OVERLAID:
            raise PlanescanError(
                f"This would overlay {np.prod(shape):,} orbits. Choose at most {_MOST_OVERLAID}, "
                f"as in result.isel({further[0]}=0)."
            )
        for place in np.ndindex(*shape):
            layer = result.isel(dict(zip(further, place, strict=True)))
            values = (f"{axis} = {float(layer[axis]):g}" for axis in further)
            yield ", ".join(filter(None, (label, *values))), View(layer, "states", [rank])


def _shown_states(view: View) -> Array:
    """An orbit on its way to infinity would flatten the rest."""
    states = view.per_variable("states")
    bounded = np.isfinite(states).all(axis=(-2, -1), keepdims=True)
    return np.where(bounded, states, np.nan)


def _colours(layers: Sequence[object]) -> Iterator[str]:
    return cycle(DISTINCT if len(layers) > 1 else ["black"])


def _dots(colour: str, size: float) -> dict[str, Any]:
    style = {"linestyle": "", "marker": ".", "markeredgewidth": 0, "rasterized": True}
    return style | {"color": colour, "markersize": 1.5 * size}


def _name_layers(ax: Axes, layers: Sequence[tuple[str, View]]) -> None:
    if len(layers) > 1:
        pairs = zip(layers, _colours(layers), strict=False)
        entries = [Line2D([], [], label=label, **_dots(colour, 6)) for (label, _), colour in pairs]
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        ax.legend(
            handles=entries, ncols=4, frameon=False, fontsize="small", handletextpad=0, **place
        )
