"""The `cpu` back end: vector machine code, compiled in this process by LLVM."""

import ctypes
import struct
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..passes import lower
from ..program import Program
from ..render import host_queues
from ..render.host_module import ENTRY_POINT, host_module
from ..render.processor import Processor, host_processor, machine_code
from ..render.scratch import ALIGNMENT
from ..render.width import best_width
from .arguments import check_buffers, check_length, column_offsets, pack_shared
from .backend import Cancel, Stage
from .devices import usable_cores

_HEADER = struct.Struct("=HQ")  # the width, and the bytes of scratch memory


class _Function:
    """`address` is valid while this lives."""

    def __init__(self, object_file: bytes, name: str) -> None:
        machine = host_processor().target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(name)


@cache
def _drain() -> _Function:
    return _Function(machine_code(host_queues.MODULE, host_processor()), host_queues.ENTRY_POINT)


class CpuKernel:
    """`code` is a header and an object file, which another process can load."""

    def __init__(self, program: Program, code: bytes) -> None:
        self.program, self.code = program, code
        self.width, self.scratch = _HEADER.unpack_from(code)
        self.function = _Function(code[_HEADER.size :], ENTRY_POINT)


class CpuTable:
    def __init__(self) -> None:
        self._buffers: dict[str, NDArray[Any]] = {}

    def write(self, name: str, values: NDArray[Any]) -> None:
        self.reserve(name, values.size, values.dtype)
        self._buffers[name][:] = values.ravel()

    def reserve(self, name: str, length: int, dtype: DTypeLike) -> None:
        check_length(length)
        self._buffers[name] = np.zeros(max(1, length), dtype)[:length]  # `fetch` may read element 0

    def run(self, stages: Sequence[Stage], rows: int, cancel: Cancel) -> None:
        check_buffers(stages, self._buffers)
        # One block, since an allocation costs as much as a short visit of a thousand rows.
        offsets, total = column_offsets(stages, rows, ALIGNMENT)
        memory, lists = np.zeros(total, np.uint8), np.empty((len(stages) + 1, rows), np.int32)
        start, first_list = memory.ctypes.data, lists.ctypes.data
        columns = {name: start + offset for name, offset in offsets.items()}
        scratch = np.empty(max(stage.kernel.scratch for stage in stages) + ALIGNMENT, np.uint8)
        aligned = scratch.ctypes.data + -scratch.ctypes.data % ALIGNMENT
        arguments = self._arguments(stages, columns, aligned)
        queues = (host_queues.Queue * len(stages))()
        for k, (queue, stage) in enumerate(zip(queues, stages, strict=True)):
            queue.function, queue.rows = stage.kernel.function.address, first_list + 4 * rows * k
            queue.arrays, queue.shared = map(ctypes.addressof, arguments[k])
            queue.width, queue.weight = stage.kernel.width, host_queues.WIDEST // stage.kernel.width
        lists[0], queues[0].count = np.arange(rows), rows
        # ctypes releases the GIL, so tables in different threads run in parallel.
        drain = _drain()
        host_queues.SIGNATURE(drain.address)(
            queues, len(stages), lists[-1].ctypes.data, ctypes.addressof(cancel.flag)
        )
        cancel.check()

    def read(self, name: str) -> NDArray[Any]:
        return self._buffers[name]

    def close(self) -> None:
        self._buffers = {}

    def _arguments(
        self, stages: Sequence[Stage], columns: Mapping[str, int], scratch: int
    ) -> list[Any]:
        """The addresses of each stage's arrays, and its shared values."""
        extents = {name: (array.ctypes.data, len(array)) for name, array in self._buffers.items()}
        arguments = []
        for stage in stages:
            program = stage.kernel.program
            arrays = list(map(columns.__getitem__, program.columns))
            for name in program.buffers:
                arrays += extents[stage.buffer(name)]
            arrays.append(scratch)
            packed = struct.pack(f"={len(arrays)}Q", *arrays), pack_shared(program, stage.shared)
            arguments.append(tuple(map(ctypes.create_string_buffer, packed)))
        return arguments


class CpuBackend:
    """`width` is the number of points computed at once. It changes the speed, never a result."""

    name = "cpu"
    busy_rows = table_rows = 1024  # they should stay in the cache
    table_bytes = 2**24

    def __init__(self, *, width: int | None = None, processor: Processor | None = None) -> None:
        self._width = width
        self._processor = processor or host_processor()
        self.device = self._processor.name
        self.concurrency = usable_cores()

    @property
    def target(self) -> str:
        """Back ends with the same target compile a program to the same code."""
        return f"{self._processor} {self._width}"

    def load(self, program: Program, code: bytes) -> CpuKernel:
        return CpuKernel(program, code)

    def compile(self, program: Program) -> CpuKernel:
        can_scale = self._processor.vector_bytes == 64 and self._width != 1
        lowered = lower(program, ("scale",) if can_scale else ())
        width, chains = (self._width, 1) if self._width else best_width(lowered, self._processor)
        module = host_module(lowered, width, chains)
        code = machine_code(module.text, self._processor)
        return CpuKernel(program, _HEADER.pack(width * chains, module.scratch) + code)

    def table(self) -> CpuTable:
        return CpuTable()
