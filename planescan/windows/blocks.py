"""Read a result in blocks of whole tiles. A line is read as a plane of one row."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from ..grids import DT
from ..method import Regime
from ..numerics import Array

# A cell's code is its period if it has one, else one of these, else `code_of` its regime.
UNSETTLED, UNKNOWN = 0, -1

_CELLS_PER_BLOCK = 2**19
_BLOCKS_AT_ONCE = 2

_Found = TypeVar("_Found")


def code_of(regime: Array | int) -> Array:
    """It is its own inverse. A cell that is not computed has the regime -1, so `UNKNOWN`."""
    return np.subtract(-2, regime)


class Block(NamedTuple):
    corner: tuple[int, int]
    codes: Array
    exponent: Array  # NaN where it is not known
    rotation: Array | None


class Plane:
    def __init__(self, result: xr.Dataset, axes: list[str]) -> None:
        self.shape = (1, *(result.sizes[axis] for axis in axes))[-2:]
        found = {name: result.get(name) for name in ("period", "regime", "rotation")}
        found["exponent"] = _deciding_exponent(result)
        self._variables = {
            name: values.variable.transpose(*axes)
            for name, values in found.items()
            if values is not None and set(values.dims) == set(axes)
        }
        chunks = result["period"].encoding.get("preferred_chunks", {})
        self._tile = (1, *(chunks.get(axis, 1) for axis in axes))[-2:]

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def map(self, study: Callable[[Block], _Found]) -> Iterator[_Found]:
        """What it finds in each block, row by row. A few are read and studied at a time."""
        with ThreadPoolExecutor(_BLOCKS_AT_ONCE) as pool:
            ahead: deque[Future[_Found]] = deque()
            for region in self._regions():
                ahead.append(pool.submit(lambda region: study(self._block(*region)), region))
                if len(ahead) > _BLOCKS_AT_ONCE:
                    yield ahead.popleft().result()
            yield from (rest.result() for rest in ahead)

    def _regions(self) -> Iterator[tuple[slice, slice]]:
        height, width = self._tile
        height *= max(1, round(min(self.shape[0], _CELLS_PER_BLOCK**0.5) / height))
        width *= max(1, round(_CELLS_PER_BLOCK / min(self.shape[0], height) / width))
        for top, left in product(range(0, self.shape[0], height), range(0, self.shape[1], width)):
            yield slice(top, top + height), slice(left, left + width)

    def _block(self, *region: slice) -> Block:
        read = {
            name: np.atleast_2d(variable[region[-variable.ndim :]].values)
            for name, variable in self._variables.items()
        }
        period = _whole(read["period"], np.int32)
        if "regime" in read:
            regime = _whole(read["regime"], np.int8)
            # An orbit may stay on a cycle just beyond its flip, and is then part of the line.
            settled = (regime != Regime.UNRESOLVED.value) & (regime != Regime.UNSTABLE_CYCLE.value)
            codes = np.maximum(period, 0) + code_of(regime) * (settled & (period <= 0))
        else:
            codes = period
        exponent = read.get("exponent", np.broadcast_to(np.nan, period.shape))
        return Block((region[0].start, region[1].start), codes, exponent, read.get("rotation"))


def _whole(values: Array, dtype: type) -> Array:
    """`Dataset.where` turns integers into floats, with NaN for the cells that it leaves out."""
    known = np.nan_to_num(values, nan=-1) if values.dtype.kind == "f" else values
    return known.astype(dtype, copy=False)


def _deciding_exponent(result: xr.Dataset) -> xr.DataArray | None:
    """On a flow's cycle the largest is 0, so the second tells how stable it is."""
    place = 1 if DT in result.attrs else 0
    if "mle" in result and not place:
        return result["mle"]
    if "spectrum" in result and result["spectrum"].sizes.get("exponent", 0) > place:
        return result["spectrum"].isel(exponent=place)
    return None
