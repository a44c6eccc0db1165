"""Compiles for all the chosen GPUs, and gives each table to the least busy."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from ..devices import DevicePool, describe
from ..lowering import lower
from ..program import Program
from .driver import OutOfDeviceMemory, open_gpus
from .kernel import CudaKernel
from .table import CudaTable

_TABLES_PER_GPU = 2  # one computes while the other is copied or worked on by the host


class CudaBackend:
    """`devices` are numbers among the visible GPUs, and default to all of them.

    This, its kernels and its tables raise `BackendFailure` when a GPU cannot be used, or when the
    first rows that a kernel runs there differ from the CPU's.
    """

    name = "cuda"

    def __init__(self, devices: Sequence[int] | None = None) -> None:
        self._gpus = open_gpus(devices)
        self._pool = DevicePool(self._gpus)
        self.device = describe(gpu.name for gpu in self._gpus)
        self.concurrency = _TABLES_PER_GPU * len(self._gpus)
        filling = max(gpu.resident_threads for gpu in self._gpus)
        self.table_rows = 1 << (filling - 1).bit_length()

    def compile(self, program: Program) -> CudaKernel:
        return CudaKernel(lower(program), self._gpus)

    def table(self, columns: Mapping[str, NDArray[Any]]) -> CudaTable:
        try:
            return CudaTable(columns, self._pool)
        except OutOfDeviceMemory as error:
            raise MemoryError(str(error)) from error
