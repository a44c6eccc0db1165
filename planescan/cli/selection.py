"""A store with some of its axes fixed."""

from collections.abc import Sequence

import click
import numpy as np
import xarray as xr

from ..errors import PlanescanError, unknown_name, warn
from ..names import respelled, spelled
from ..numerics import Array
from ..stores import open_store
from . import arguments
from .arithmetic import number

at_option = click.option(
    "--at", multiple=True, metavar="NAME=VALUE", help="Fix an axis at its nearest value."
)


def selected(store: str, at: Sequence[str]) -> xr.Dataset:
    result, choices = open_store(store), arguments.assignments(at, str)
    for name, text in respelled(choices, result.dims).items():
        if name not in result.dims:
            raise unknown_name(name, "a dimension of the store", list(map(str, result.dims)))
        labels = result[name].values
        if labels.dtype.kind in "iuf":
            place = _nearest(name, labels, number(text))
        elif (label := spelled(text, labels.tolist())) in labels.tolist():
            place = labels.tolist().index(label)
        else:
            raise unknown_name(text, "a state variable", labels.tolist())
        result = result.isel({name: place})
    return result


def _nearest(name: str, values: Array, wanted: float) -> int:
    if not np.isfinite(float(wanted)):
        raise PlanescanError(f"--at {name} needs a finite number; got {wanted}.")
    place, ordered = int(np.argmin(np.abs(values - float(wanted)))), np.unique(values)
    # Half a cell beyond either end is still in that cell.
    below, above = np.diff(ordered)[[0, -1]] / 2 if len(ordered) > 1 else 2 * [1e-6 * abs(wanted)]
    if not ordered[0] - below <= wanted <= ordered[-1] + above:
        warn(
            f"{name}={wanted:g} is outside the store's {ordered[0]:g} to {ordered[-1]:g}, so "
            f"{name}={values[place]:g} is taken."
        )
    return place
