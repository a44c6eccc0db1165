"""The names and colours of attractors, alike in every figure that shows them."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import PlanescanError
from ..method import Regime
from ..numerics import Array
from .colours import AREAS, OTHER, Classes, Colours, palette, recoloured
from .view import View

ESCAPED_STARTS, UNRESOLVED_STARTS = "#f2f2f2", "#000000"
MOST_COLOURED = len(AREAS)  # further attractors are grey, so that a legend stays small
_MOST_KINDS = 3  # in the name of one attractor
_WORDS = {
    Regime.REST_POINT: "rest point",
    Regime.QUASIPERIODIC: "torus",
    Regime.CHAOTIC: "chaos",
    Regime.CONTINUUM: "continuum",
}


def kind_in_words(regime: int, period: int) -> str:
    """A cycle is named by its period alone."""
    return _WORDS.get(Regime(regime), str(period))


def is_followed(result: Any) -> bool:
    """Whether it is a result of `basin_stability`."""
    return isinstance(result, xr.Dataset) and result.attrs.get("task") == "basin_stability"


def followed_view(result: xr.Dataset, ranks: list[int]) -> View:
    if not (is_followed(result) and "rank" in result.dims):
        raise PlanescanError("Pass the dataset that basin_stability returns, with all its ranks.")
    return View(result, "escaped_fraction", ranks)


def numbered_colours(numbers: list[int], colors: Colours | None) -> dict[int, str]:
    """For those of these attractors that get a colour. It depends on the number alone."""
    if isinstance(colors, Mapping):
        own = {int(key): colour for key, colour in colors.items() if str(key).isdecimal()}
        classes: Classes = {str(k): (OTHER, np.zeros(0)) for k in own}
        chosen = {int(k): colour for k, (colour, _) in recoloured(classes, own, 0).items()}
        colours = dict(enumerate(AREAS)) | chosen
    else:
        count = max(MOST_COLOURED, len(colors) if isinstance(colors, list) else 0)
        colours = dict(enumerate(palette(colors, count, AREAS)))
    return {number: colours[number] for number in numbers if number in colours}


def attractor_classes(view: View, colors: Colours | None) -> Classes:
    """By their labels, with masks over the cells and ranks."""
    numbers, regimes, periods = view["attractor"], view["regime"], view["period"]
    present = np.unique(numbers[numbers >= 0]).tolist()
    classes: Classes = {}
    for number, colour in numbered_colours(present, colors).items():
        own = numbers == number
        classes[f"{number}: {_name(regimes[own], periods[own])}"] = colour, own
    rest = (regimes >= 0) & ~np.any([own for _, own in classes.values()], axis=0)
    if rest.any():
        classes["other attractors"] = OTHER, rest
    return classes


def _name(regimes: Array, periods: Array) -> str:
    """The kinds that it has in the most cells, in the order in which it has them."""
    kinds = Counter(map(kind_in_words, regimes.tolist(), periods.tolist()))
    usual = {kind for kind, _ in kinds.most_common(_MOST_KINDS)}
    words = [kind for kind in kinds if kind in usual]
    if len(kinds) > len(usual):
        words.append("\N{HORIZONTAL ELLIPSIS}")
    return ("period " if words[0].isdecimal() else "") + ", ".join(words)


def numbers_in(followed: xr.Dataset, basins: xr.Dataset) -> list[int]:
    """For each attractor of `basins`, its number in the cell with the nearest parameters, or -1."""
    cell = followed
    for axis in json.loads(followed.attrs["axes"]):
        if axis in cell.dims:
            if (value := basins.attrs.get(f"param_{axis}")) is None:
                raise PlanescanError(
                    f"These basins have no parameter {axis}. Select one cell of the result of "
                    f"basin_stability, as in colors=result.isel({axis}=0)."
                )
            cell = cell.isel({axis: int(np.abs(cell[axis].values - value).argmin())})
    own, theirs = basins["attractor_average"].values, cell["average"].values
    size = np.nanmax(np.abs(basins["attractor_points"].values), axis=(0, 1), initial=0)
    gaps = (np.abs(own[:, None] - theirs) / np.where(size > 0, size, 1)).max(axis=-1)
    for name in ("regime", "period"):  # these weigh more than any difference in the means
        gaps += basins[f"attractor_{name}"].values[:, None] != cell[name].values
    numbers = [-1] * len(own)
    while np.isfinite(gaps).any():
        one, rank = np.unravel_index(np.nanargmin(gaps), gaps.shape)
        numbers[one] = int(cell["attractor"][rank])
        gaps[one], gaps[:, rank] = np.nan, np.nan
    return numbers
