"""The colours that figures share, and those that the user chooses."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import cycle, islice
from typing import Any, TypeAlias

import numpy as np
from cmap import Catalog
from cmap import Colormap as Collected
from matplotlib import colormaps
from matplotlib.colors import Colormap, is_color_like, to_hex, to_rgb
from matplotlib.typing import ColorType

from ..errors import PlanescanError, unknown_name
from ..numerics import Array

Palette: TypeAlias = str | Colormap | Sequence[ColorType]
Colours: TypeAlias = Palette | Mapping[Any, ColorType]
Classes: TypeAlias = dict[str, tuple[str, Array]]  # label: (colour, which cells)

NO_PERIOD, OTHER, UNRESOLVED = "#ffffff", "#a6a6a6", "#000000"
ESCAPED, TOO_COARSE, NOT_COMPUTED = "#cfe3f2", "#e9dcc3", "#f7dfee"
FAULTS = {
    "sliding": "#c9e4c5",
    "chattering": "#d9cdea",
    "grazing": "#f6c9b8",
    "no_crossing": "#b5c4c9",
}
_MOST_IN_A_PALETTE = 32  # a colour map with more is a gradient


def _collected(name: str, places: Iterable[int]) -> list[str]:
    stops = Collected(name).color_stops
    return [stops[place].color.hex.lower() for place in places]


# Okabe and Ito's and Tol's, which colour-blind readers can tell apart. Lines need the darker ones.
LINES = [
    *_collected("okabeito:okabeito", (5, 6, 3, 1, 7, 2)),
    *_collected("tol:muted", (0, 4, 7, 3)),
]
# These differ in lightness too, so that finely interwoven areas do not blend into one tint.
AREAS = [
    *_collected("tol:high_contrast", (2, 0, 1)),
    *_collected("okabeito:okabeito", (2, 3, 4)),
    *_collected("tol:muted", (7, 8, 4, 0, 5, 3)),
]


def blend(colour: str, grey: float, share: float) -> str:
    return to_hex(tuple((1 - share) * np.array(to_rgb(colour)) + share * grey))


def colour_map(chosen: str | Colormap) -> Colormap:
    """One of matplotlib's, or of the collections in the package `cmap`."""
    if isinstance(chosen, Colormap):
        return chosen
    if isinstance(chosen, str) and chosen in colormaps:
        return colormaps[chosen]
    if isinstance(chosen, str) and not is_color_like(chosen):
        with suppress(ValueError):
            return Collected(chosen).to_mpl()
    raise unknown_name(chosen, "a colour map", [*colormaps, *Catalog().unique_keys()])


def palette(chosen: Palette | None, count: int, default: Sequence[str] = LINES) -> list[str]:
    """So many colours. Too few are used again, and a gradient is spread over them."""
    colours: Any = default if chosen is None else chosen
    if is_color_like(colours):
        colours = [colours]
    elif isinstance(colours, str | Colormap):
        found = colour_map(colours)
        colours = found(
            range(found.N) if found.N <= _MOST_IN_A_PALETTE else np.linspace(0, 1, count)
        )
    elif isinstance(colours, Mapping) or not (isinstance(colours, Collection) and len(colours)):
        raise PlanescanError(
            f"colors must be a list of colours or a palette's name; got {chosen!r}."
        )
    return list(islice(cycle([_checked(colour) for colour in colours]), count))


def recoloured(classes: Classes, chosen: Colours | None, leading: int) -> Classes:
    """A mapping goes by the legend's labels. A palette is for the `leading` classes, in order."""
    if chosen is None:
        return classes
    if isinstance(chosen, Mapping):
        colours = {}
        for key, colour in chosen.items():
            label = str(key) if str(key) in classes else str(key).replace("_", " ")
            if label not in classes:
                raise unknown_name(key, "a label in this plot's legend", classes)
            colours[label] = _checked(colour)
    else:
        colours = dict(zip(classes, palette(chosen, leading), strict=False))
    return {label: (colours.get(label, own), cells) for label, (own, cells) in classes.items()}


def _checked(colour: Any) -> str:
    if not is_color_like(colour):
        raise PlanescanError(f'{colour!r} is not a colour. Write it as "navy" or "#1f5fbf".')
    return to_hex(colour)
