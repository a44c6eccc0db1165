"""The `cpu` back end: vector machine code, compiled in this process by LLVM."""

import ctypes
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from .arguments import check_columns, checked_rows, contiguous, pack_shared
from .host_module import ENTRY_POINT, host_module
from .lowering import ScalarProgram, lower
from .program import Program
from .schedule import Schedule
from .width import vectors_in_flight

_SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p
)


def usable_cores() -> int:
    """The cores that this process may use, which a job scheduler may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Processor:
    """A processor in LLVM's terms."""

    triple: str
    name: str
    features: str

    @property
    def vector_bytes(self) -> int:
        features = self.features.split(",")
        return 64 if "+avx512f" in features else 32 if "+avx" in features else 16

    def target_machine(self, **options: Any) -> Any:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, self.features, opt=2, **options)


@cache
def host_processor() -> Processor:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on some ARM systems; the name implies them
        features = ""
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def best_width(program: ScalarProgram, processor: Processor) -> int:
    lanes = processor.vector_bytes // (8 if program.source.x64 else 4)
    registers = 16 if processor.triple.startswith("x86") and processor.vector_bytes < 64 else 32
    return lanes * vectors_in_flight(Schedule(program.stores.values()), registers)


def machine_code(program: ScalarProgram, processor: Processor, width: int) -> bytes:
    module = llvm.parse_assembly(host_module(program, width))
    module.triple = processor.triple
    module.verify()
    # The graph is already simplified, so LLVM only has to select instructions.
    return bytes(processor.target_machine(jit=True).emit_object(module))


class CpuKernel:
    """`code` is an object file, which another process can load for the same program."""

    def __init__(self, program: Program, code: bytes) -> None:
        self.program, self.code = program, code
        machine = host_processor().target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.function = _SIGNATURE(self._engine.get_function_address(ENTRY_POINT))


class CpuTable:
    def __init__(self, columns: Mapping[str, NDArray[Any]]) -> None:
        self._columns = contiguous(columns)
        self._length = min(map(len, self._columns.values()))
        self._addresses: dict[Program, ctypes.Array[ctypes.c_void_p]] = {}

    def run(self, kernel: CpuKernel, rows: NDArray[np.intp], shared: Mapping[str, float]) -> None:
        if len(rows) == 0:
            return
        program, positions = kernel.program, checked_rows(rows, self._length)
        if program not in self._addresses:
            check_columns(program, self._columns)
            addresses = [self._columns[name].ctypes.data for name in program.columns]
            self._addresses[program] = (ctypes.c_void_p * len(addresses))(*addresses)
        # ctypes releases the GIL, so tables in different threads run in parallel.
        kernel.function(
            self._addresses[program], positions.ctypes.data, len(rows), pack_shared(program, shared)
        )

    def read(self, column: str) -> NDArray[Any]:
        return self._columns[column]

    def close(self) -> None:
        self._columns, self._addresses = {}, {}


class CpuBackend:
    """`width` is the number of points computed at once. It changes the speed, never a result."""

    name = "cpu"
    table_rows = 8192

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
        whole_vectors = self._width is None or self._width in (16, 32, 64, 128)
        lowered = lower(program, can_scale=self._processor.vector_bytes == 64 and whole_vectors)
        width = self._width or best_width(lowered, self._processor)
        return CpuKernel(program, machine_code(lowered, self._processor, width))

    def table(self, columns: Mapping[str, NDArray[Any]]) -> CpuTable:
        return CpuTable(columns)
