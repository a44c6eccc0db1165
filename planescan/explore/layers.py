"""The pictures that a stored result can give."""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from ..stores import MOST_VALUES_IN_A_CELL
from .picture import LAYERS, PLOTS

# What a plot reads beside its variable, and what a cell's readout and its orbit need.
_COMPANIONS = (
    *("mle", "period", "regime", "steps_taken", "integration_error"),
    *("stability", "positive", "spectral_abscissa"),
)
_FIRST = ("basin", "stability", "attractors", *LAYERS)


class Layer(NamedTuple):
    """A variable, or one `place` along its last dimension. `name` is the picture's variable."""

    name: str
    variable: str
    place: int | None = None

    @property
    def label(self) -> str:
        return LAYERS.get(self.name, self.name.replace("_", " "))

    def needs(self, result: xr.Dataset) -> list[str]:
        return [
            name
            for name in dict.fromkeys([self.variable, *_COMPANIONS])
            if name in result.data_vars
        ]

    def taken_from(self, plane: xr.Dataset) -> xr.Dataset:
        if self.place is None:
            return plane
        part = plane[self.variable].variable[..., self.place]
        part.attrs = {"long_name": self.label}
        return plane.drop_vars(self.variable).assign({self.name: part})


def layers_of(result: xr.Dataset, axes: Sequence[str]) -> dict[str, Layer]:
    """By name. There is one for each real number that a cell has, unless it has very many."""
    layers = []
    for name in dict.fromkeys(
        [*(name for name in _FIRST if name in result.data_vars), *map(str, result)]
    ):
        variable = result[name]
        inner = [dim for dim in variable.dims if dim not in axes]
        if variable.dtype.kind not in "biuf" or variable.ndim - len(inner) < len(axes):
            continue
        if not inner or (name in PLOTS and result.sizes[inner[0]] <= MOST_VALUES_IN_A_CELL):
            layers.append(Layer(name, name))
        elif len(inner) == 1 and result.sizes[inner[0]] <= MOST_VALUES_IN_A_CELL:
            labels = enumerate(result[inner[0]].values.tolist())
            layers += [Layer(f"{name} {label}", name, place) for place, label in labels]
    return {layer.name: layer for layer in layers}
