"""Results that stay in memory."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import psutil
import xarray as xr

from ..errors import PlanescanError
from ..grids import Grid, Tiling
from ..numerics import Array
from ..orbits import Output
from .sink import ENTRY_LENGTH, Results, coordinates


def cell_bytes(outputs: Sequence[Output]) -> int:
    return sum(np.dtype(output.dtype).itemsize * math.prod(output.shape) for output in outputs)


class MemorySink:
    def __init__(self, dataset: xr.Dataset, tiling: Tiling, ledger: Array) -> None:
        self._dataset, self.tiling, self._ledger = dataset, tiling, ledger
        self._arrays = {str(name): variable.data for name, variable in dataset.data_vars.items()}

    @classmethod
    def blank(
        cls, grid: Grid, outputs: Sequence[Output], tiling: Tiling, attrs: Mapping[str, Any]
    ) -> Self:
        needed, free = grid.size * cell_bytes(outputs), psutil.virtual_memory().available
        if needed > 0.8 * free:
            raise PlanescanError(
                f"The results of {grid.size:,} cells need {needed / 1e9:,.1f} GB of memory, and "
                f'{free / 1e9:,.1f} GB is free. Pass store="result.zarr" to write them to disk.'
            )
        variables = {
            output.name: (
                (*grid.axes, *output.dims),
                np.empty(grid.shape + output.shape, output.dtype),
                {"long_name": output.long_name, **output.attrs},
            )
            for output in outputs
        }
        dataset = xr.Dataset(variables, coordinates(grid, outputs), dict(attrs))
        return cls(dataset, tiling, np.zeros((len(tiling), ENTRY_LENGTH), np.int64))

    @property
    def attrs(self) -> Mapping[str, Any]:
        return self._dataset.attrs

    def ledger(self, *, anew: bool = False) -> Array:
        return self._ledger.copy()

    def read(self, tile: int) -> Results:
        region = self.tiling.region(tile)
        return {name: np.array(array[region]) for name, array in self._arrays.items()}

    def write(self, tile: int, results: Results, entry: Array) -> None:
        for name, values in results.items():
            self._arrays[name][self.tiling.region(tile)] = values
        self._ledger[tile] = entry

    def update(self, attrs: Mapping[str, Any]) -> None:
        self._dataset.attrs.update(attrs)

    def keep(self, name: str, arrays: Mapping[str, Array]) -> None:
        """A result in memory is never resumed, so nothing need be set aside."""

    def kept(self, name: str) -> dict[str, Array] | None:
        return None

    def annex(self, summary: xr.Dataset) -> None:
        self._dataset.update(summary)
        self.update({"unfinished": 0})

    def dataset(self) -> xr.Dataset:
        return self._dataset
