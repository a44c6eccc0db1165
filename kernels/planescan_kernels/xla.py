"""The `xla` back end: `jit` of `vmap`. It runs any JAX program, and is the reference."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from .cpu import usable_cores
from .program import Program

# XLA compiles for each number of points, so rows go in groups of one of two sizes.
_FEW = 16
_MANY_ON_CPU = 1024  # each step is a pass over the group, which should stay in the cache


class XlaKernel:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.function = jax.jit(jax.vmap(program.function, in_axes=(0, None)))


class XlaTable:
    def __init__(self, columns: Mapping[str, NDArray[Any]]) -> None:
        self._columns = {
            name: np.require(array, requirements="W") for name, array in columns.items()
        }
        length = min(map(len, self._columns.values()))
        self._group = _FEW if length <= 4 * _FEW else _MANY_ON_CPU

    def run(self, kernel: XlaKernel, rows: NDArray[np.intp], shared: Mapping[str, float]) -> None:
        program = kernel.program
        scalars = {name: dtype.type(shared[name]) for name, dtype in program.shared.items()}
        for first in range(0, len(rows), self._group):
            group = rows[first : first + self._group]
            padded = np.resize(group, self._group)
            points = {name: self._columns[name][padded] for name in program.columns}
            with jax.enable_x64(program.x64):
                changed = kernel.function(points, scalars)
            for name, values in changed.items():
                self._columns[name][group] = np.asarray(values)[: len(group)]

    def read(self, column: str) -> NDArray[Any]:
        return self._columns[column]

    def close(self) -> None:
        self._columns = {}


class XlaBackend:
    name = "xla"
    table_rows = 4096

    def __init__(self) -> None:
        self.device: str = jax.devices()[0].device_kind
        self.concurrency = usable_cores()

    def compile(self, program: Program) -> XlaKernel:
        return XlaKernel(program)

    def table(self, columns: Mapping[str, NDArray[Any]]) -> XlaTable:
        return XlaTable(columns)
