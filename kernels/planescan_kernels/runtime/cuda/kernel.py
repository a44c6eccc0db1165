"""Code that is loaded on a GPU, and the arguments of its launches."""

import ctypes
import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from ...program import BUDGET, Program
from ...render.device_module import Heading
from ...render.device_queues import report_ptx
from ...render.device_sorting import gathering_ptx, marking_ptx
from ...render.ptx import ENTRY_POINT, THREADS_PER_BLOCK
from .driver import DriverError, Gpu
from .pacing import Pacer

_MOST_PACERS = 256


class Function:
    """`handle` is valid while this lives."""

    def __init__(self, gpu: Gpu, ptx: bytes) -> None:
        option, log = gpu.api.CUjit_option, bytearray(4096)
        options = [option.CU_JIT_ERROR_LOG_BUFFER, option.CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES]
        with gpu.current():
            try:
                module = gpu.call(
                    "cuModuleLoadDataEx", ptx + b"\0", len(options), options, [log, len(log)]
                )
            except DriverError as error:
                if complaint := log.partition(b"\0")[0].decode(errors="replace"):
                    raise DriverError(f"{error} The driver's compiler said: {complaint}") from None
                raise
            weakref.finalize(self, gpu.clean_up, "cuModuleUnload", module).atexit = False
            self.handle = gpu.call("cuModuleGetFunction", module, ENTRY_POINT.encode())


class QueueKernels(NamedTuple):
    """Those that every run needs, beside its stages."""

    report: Function
    marking: Function
    gathering: Function

    @classmethod
    def on(cls, gpu: Gpu) -> Self:
        return cls(*(Function(gpu, ptx()) for ptx in (report_ptx, marking_ptx, gathering_ptx)))


class Arguments:
    """Each sits at the start of its own 8 bytes. At `address` is an array of pointers to them.

    A launch takes a copy, so `values` may be changed for the next at once.
    """

    def __init__(self, values: Sequence[int]) -> None:
        self.values = (ctypes.c_uint64 * len(values))(*values)
        first = ctypes.addressof(self.values)
        self._pointers = (ctypes.c_void_p * len(values))(*range(first, first + 8 * len(values), 8))
        self.address = ctypes.addressof(self._pointers)


class Module:
    """The loaded code of one stage or several. Another process or GPU can load that PTX too."""

    def __init__(self, code: bytes, gpu: Gpu) -> None:
        self.code, self.gpu, self.heading = code, gpu, Heading.of(code)
        self.function = Function(gpu, code)


class CudaKernel:
    """The stage at this place in a module."""

    def __init__(self, program: Program, module: Module, place: int) -> None:
        self.program, self.module, self.place = program, module, place
        self.code, self.gpu, heading = module.code, module.gpu, module.heading
        self.has_budget, self.reads_ticket = heading.has_budget[place], heading.reads_ticket[place]
        self.scratch, self.is_fused = heading.scratch, len(heading.has_budget) > 1
        self._pacers: dict[tuple[float, ...], Pacer] = {}

    def pacer(self, shared: Mapping[str, float]) -> Pacer:
        """What launches have shown, in any run with these trip counts."""
        if len(self._pacers) > _MOST_PACERS:
            self._pacers = {}
        counts = tuple(shared[name] for name in self.program.trip_counts if name != BUDGET)
        return self._pacers.setdefault(counts, Pacer(self.gpu.multiprocessors * THREADS_PER_BLOCK))
