"""Read a variable piece by piece, since a store can be larger than memory."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from ..numerics import Array

_CELLS_PER_SLAB = 2**23
_CELLS_IN_CACHE = 2**16


def slabs(
    variable: xr.DataArray, multiple: int = 1, overlap: int = 0
) -> Iterator[tuple[Array, int]]:
    """Rows of the variable, and how many of them come before the overlap with the next slab."""
    variable = variable if variable.ndim else variable.expand_dims("cell")
    rows = multiple * max(1, _CELLS_PER_SLAB * len(variable) // (variable.size * multiple))
    for first in range(0, len(variable), rows):
        yield variable[first : first + rows + overlap].values, rows


def histogram(
    variable: xr.DataArray, classify: Callable[[Array], Array] = np.asarray
) -> Counter[int]:
    """How many cells have each small whole number."""
    counts: Counter[int] = Counter()
    for slab, _ in slabs(variable):
        for part in np.array_split(slab.ravel(), 1 + slab.size // _CELLS_IN_CACHE):
            codes = classify(part)
            least = int(codes.min())
            counted = np.bincount(np.subtract(codes, least, dtype=np.intp))
            counts.update(dict(enumerate(counted.tolist(), least)))
    return counts
