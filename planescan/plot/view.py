"""The part of a result that a figure can show."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..errors import PlanescanError, unknown_name

Array = NDArray[Any]

_MOST_CELLS = {1: 20_000, 2: 2400}  # along one axis; more than a printed page resolves


class View:
    """A result with its axes in ascending order, thinned out if they are very long."""

    def __init__(self, result: xr.Dataset, needed: str, ranks: Sequence[int] | None) -> None:
        if not isinstance(result, xr.Dataset):
            raise PlanescanError(
                f"Expected the dataset that scan or open returns, got a {type(result).__name__}."
            )
        if needed not in result:
            raise PlanescanError(
                f"This plot needs {needed!r}, and the result has only "
                f"{', '.join(map(str, result.data_vars))}. Add it to the scan's measures."
            )
        axes = scan_axes(result, needed)
        while (
            ranks and len(axes) not in ranks and (thin := [a for a in axes if result.sizes[a] == 1])
        ):
            result = result.squeeze(thin[-1])
            axes.remove(thin[-1])
        if ranks and len(axes) not in ranks:
            cure = (
                f"Choose a slice, as in result.isel({axes[-1]}=0)."
                if len(axes) > max(ranks)
                else "Scan more."
            )
            raise PlanescanError(
                f"This plot needs {' or '.join(map(str, ranks))} axes, and the result has "
                f"{len(axes)}{' (' + ', '.join(axes) + ')' if axes else ''}. {cure}"
            )
        most = _MOST_CELLS.get(len(axes), _MOST_CELLS[2])
        self.axes = axes
        self.result = result.isel({a: slice(None, None, -(-result.sizes[a] // most)) for a in axes})
        self._orders = {a: np.argsort(self.result[a].values, kind="stable") for a in axes}
        self.coordinates = [self.result[a].values[self._orders[a]] for a in axes]
        self.shape = tuple(map(len, self.coordinates))

    def __contains__(self, name: str) -> bool:
        return name in self.result

    def __getitem__(self, name: str) -> Array:
        values = self.result[name].transpose(*self.axes, ...).compute()
        return np.array(values.isel(self._orders).values)

    @property
    def missing(self) -> Array:
        return ~self["computed"] if "computed" in self else np.zeros(self.shape, bool)

    @property
    def escaped(self) -> Array:
        """As far as the measures show it."""
        if "regime" in self:
            return self.has_regime("escaped")
        return (
            np.isnan(self["mle"]) & ~self.missing if "mle" in self else np.zeros(self.shape, bool)
        )

    def has_regime(self, name: str) -> Array:
        if "regime" not in self:
            return np.zeros(self.shape, bool)
        return np.asarray(self["regime"] == meanings(self.result["regime"])[name])

    def variables(self, chosen: str | Sequence[str] | None) -> dict[str, int]:
        """The place of each chosen state variable; of all, if none is chosen."""
        names = [str(name) for name in np.atleast_1d(self.result["variable"].values)]
        wanted = [chosen] if isinstance(chosen, str) else chosen or names
        for name in wanted:
            if name not in names:
                raise unknown_name(name, "a state variable", names)
        return {name: names.index(name) for name in wanted}

    def per_variable(self, name: str) -> Array:
        """With a last dimension over the state variables, even if the user has selected one."""
        return self[name] if "variable" in self.result[name].dims else self[name][..., None]


def scan_axes(result: xr.Dataset, name: str) -> list[str]:
    dims = [str(dim) for dim in result[name].dims]
    scanned = json.loads(result.attrs["axes"]) if "axes" in result.attrs else dims
    return [dim for dim in dims if dim in scanned and dim not in ("variable", "exponent", "step")]


def meanings(codes: xr.DataArray) -> dict[str, int]:
    return dict(zip(codes.attrs["flag_meanings"].split(), codes.attrs["flag_values"], strict=True))
