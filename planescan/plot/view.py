"""The part of a result that a figure can show."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..errors import PlanescanError, unknown_name
from ..grids import DT
from ..names import spelled
from ..numerics import Array
from ..orbits import meanings
from ..stores import with_axes

Results: TypeAlias = xr.Dataset | Sequence[xr.Dataset] | Mapping[Any, xr.Dataset]

_MOST_OVERLAID = 16
_MOST_CELLS = {1: 20_000, 2: 2400, 3: 128}  # along one axis; more than a printed page resolves


class View:
    """A result with its axes in ascending order, thinned out if they are very long."""

    def __init__(self, result: xr.Dataset, needed: str, ranks: Sequence[int] | None) -> None:
        result, axes = with_axes(result, needed, ranks, "This plot")
        for axis in (axis for axis in axes if ranks and result[axis].dtype.kind not in "iuf"):
            raise PlanescanError(f"The axis {axis} is not of numbers. Choose one of its values.")
        most = _MOST_CELLS.get(len(axes), _MOST_CELLS[2])
        self.axes = axes
        self.result = result.isel({a: slice(None, None, -(-result.sizes[a] // most)) for a in axes})
        self._orders = {a: np.argsort(self.result[a].values, kind="stable") for a in axes}
        self.coordinates = [self.result[a].values[self._orders[a]] for a in axes]
        self.shape = tuple(map(len, self.coordinates))
        self.is_flow, self.time_step = DT in result.attrs, result.attrs.get(DT, 1)

    def __contains__(self, name: str) -> bool:
        return name in self.result

    def __getitem__(self, name: str) -> Array:
        values = self.result[name].transpose(*self.axes, ...).compute()
        return np.array(values.isel(self._orders).values)

    def label(self, name: str, default: str = "") -> str:
        """Of an axis or a variable, from its attributes as xarray reads them."""
        attrs = self.result[name].attrs
        is_start = name in self.axes and name in self.result.attrs.get("state", "").split()
        own = default or ("initial " if is_start else "") + _shown(name, self.result)
        return with_units(
            attrs.get("long_name", attrs.get("standard_name", own)), self.result[name]
        )

    def usable(self, name: str) -> Array:
        """A variable with NaN in the `unusable` cells."""
        return np.where(self.unusable.T, np.nan, self[name].T).T

    @property
    def missing(self) -> Array:
        return ~self["computed"] if "computed" in self else np.zeros(self.shape, bool)

    @property
    def escaped(self) -> Array:
        """As far as the measures show it."""
        if "mle" in self and "regime" not in self:
            return np.isnan(self["mle"]) & ~self.missing
        return self.has_regime("escaped")

    @property
    def may_have_failed(self) -> bool:
        """Whether some `escaped` cells may be of a flow that slid, chattered or never came back."""
        is_integrated = "integration_error" in self or self.is_flow
        return is_integrated and "mle" in self and "regime" not in self

    @property
    def too_coarse(self) -> Array:
        if "integration_error" not in self:
            return np.zeros(self.shape, bool)
        return self["integration_error"] > self.result["integration_error"].attrs["tolerance"]

    @property
    def unusable(self) -> Array:
        return self.missing | self.too_coarse

    def has_regime(self, name: str) -> Array:
        code = meanings(self.result["regime"]).get(name) if "regime" in self else None
        return np.zeros(self.shape, bool) if code is None else self["regime"] == code

    def variables(self, chosen: str | Sequence[str] | None) -> dict[str, int]:
        """The place of each chosen state variable; of all, if none is chosen."""
        names = [str(name) for name in np.atleast_1d(self.result["variable"].values)]
        is_one = isinstance(chosen, str) or not (chosen is None or np.iterable(chosen))
        wanted: list[Any] = [chosen] if is_one else [*(() if chosen is None else chosen)] or names
        wanted = [spelled(name, names) for name in wanted]
        for name in wanted:
            if name not in names:
                raise unknown_name(name, "a state variable", names)
        return {name: names.index(name) for name in wanted}

    def per_variable(self, name: str) -> Array:
        """With a last dimension over the state variables, even if the user has selected one."""
        return self[name] if "variable" in self.result[name].dims else self[name][..., None]


def as_text(name: str) -> str:
    """Matplotlib reads what stands between two dollar signs as TeX."""
    return name.replace("$", "\\$")


def _shown(name: str, result: xr.Dataset) -> str:
    """An axis that was scanned has a parameter's name. One that was renamed may well be TeX."""
    return as_text(name) if name in json.loads(result.attrs.get("axes", "{}")) else name


def with_units(label: Any, variable: xr.DataArray) -> str:
    units = variable.attrs.get("units", variable.attrs.get("unit"))
    return f"{label} [{units}]" if units else str(label)


def layers_of(results: Results, needed: str, rank: int) -> Iterator[tuple[str, View]]:
    """One view with `rank` axes for each result, and for each value of any further axes."""
    named: Any = results
    if isinstance(results, Sequence) and not isinstance(results, str):
        named = {str(k + 1): result for k, result in enumerate(results)}
    elif isinstance(results, xr.Dataset) or not isinstance(results, Mapping):
        named = {"": results}
    if not named:
        raise PlanescanError("There is nothing to plot. Pass at least one result.")
    for label, result in named.items():
        further = View(result, needed, None).axes[rank:]
        shape = [result.sizes[axis] for axis in further]
        if np.prod(shape) > _MOST_OVERLAID:
            raise PlanescanError(
                f"This would overlay {np.prod(shape):,} orbits. Choose at most {_MOST_OVERLAID}, "
                f"as in result.isel({further[0]}=0)."
            )
        for place in np.ndindex(*shape):
            layer = result.isel(dict(zip(further, place, strict=True)))
            values = (f"{_shown(axis, result)} = {_worded(layer[axis].item())}" for axis in further)
            yield ", ".join(filter(None, (_worded(label), *values))), View(layer, needed, [rank])


def _worded(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
