"""The `xla` back end: `jit` of `vmap`. It runs any JAX program, and is the reference."""

import threading
import weakref
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from .cpu import usable_cores
from .devices import DevicePool, describe
from .program import Program, Values

# XLA compiles for each number of points, so rows go in groups of one of a few sizes.
_GROUPS_ON_CPU = (
    16,
    128,
    1024,
)  # each step is a pass over the group, which should stay in the cache
_GROUPS_ON_ACCELERATOR = (4096, 131_072)  # each loop body is a launch, which should fill it


class XlaKernel:
    def __init__(self, program: Program, static_counts: bool) -> None:
        self.program = program
        self._static_counts = static_counts
        self._executables: dict[tuple[Any, ...], Any] = {}
        self._compiling = threading.Lock()

    def __call__(
        self, points: Mapping[str, NDArray[Any]], shared: Mapping[str, float], device: Any
    ) -> Values:
        program = self.program
        counts = program.counts(shared) if self._static_counts else ()
        traced = program.shared.keys() - dict(counts)
        scalars = {name: program.shared[name].type(shared[name]) for name in traced}
        variant = (min(map(len, points.values())), counts, device)
        with jax.enable_x64(program.x64):
            arguments = jax.device_put((points, scalars), device)
            with self._compiling:
                if variant not in self._executables:
                    batch = jax.vmap(program.traceable(**dict(counts)), in_axes=(0, None))
                    self._executables[variant] = jax.jit(batch).lower(*arguments).compile()
            changed: Values = self._executables[variant](*arguments)
        return changed


class XlaTable:
    """The columns stay on the host, and visit the device a group of rows at a time."""

    def __init__(self, columns: Mapping[str, NDArray[Any]], pool: DevicePool[Any]) -> None:
        self._columns = {
            name: np.require(array, requirements="W") for name, array in columns.items()
        }
        self._length = min(map(len, self._columns.values()))
        self.device = pool.acquire()
        self._release = weakref.finalize(self, pool.release, self.device)

    def run(self, kernel: XlaKernel, rows: NDArray[np.intp], shared: Mapping[str, float]) -> None:
        size = self._group_size(len(rows))
        for first in range(0, len(rows), size):
            group = rows[first : first + size]
            padded = np.resize(group, size)
            points = {name: self._columns[name][padded] for name in kernel.program.columns}
            for name, values in kernel(points, shared, self.device).items():
                self._columns[name][group] = np.asarray(values)[: len(group)]

    def read(self, column: str) -> NDArray[Any]:
        return self._columns[column]

    def close(self) -> None:
        self._columns = {}
        self._release()

    def _group_size(self, rows: int) -> int:
        sizes: tuple[int, ...] = _GROUPS_ON_ACCELERATOR
        if self.device.platform == "cpu":  # padding costs less here than a second compilation
            sizes, rows = _GROUPS_ON_CPU, self._length
        return next((size for size in sizes if rows <= 4 * size), sizes[-1])


class XlaBackend:
    """Uses all the devices of JAX's default platform.

    With `static_counts`, XLA compiles once for each value of the shared integers. That is the
    default on an accelerator, where a traced count means a call to the host on every trip.
    """

    name = "xla"

    def __init__(self, *, static_counts: bool | None = None) -> None:
        devices = jax.local_devices()
        on_cpu = devices[0].platform == "cpu"
        self._pool = DevicePool(devices)
        self._static_counts = not on_cpu if static_counts is None else static_counts
        self.device = describe(device.device_kind for device in devices)
        self.concurrency = max(usable_cores(), len(devices)) if on_cpu else 2 * len(devices)
        self.table_rows = 4 * _GROUPS_ON_CPU[-1] if on_cpu else _GROUPS_ON_ACCELERATOR[-1]

    def compile(self, program: Program) -> XlaKernel:
        return XlaKernel(program, self._static_counts)

    def table(self, columns: Mapping[str, NDArray[Any]]) -> XlaTable:
        return XlaTable(columns, self._pool)
