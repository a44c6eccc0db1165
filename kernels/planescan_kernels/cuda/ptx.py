"""The code of a GPU kernel. The driver compiles PTX for whichever GPU it has."""

import ctypes
import struct
from collections.abc import Sequence

import llvmlite.binding as llvm

from ..cpu import Processor
from ..graph import Node
from ..llvm import Emitter, memory_type
from ..lowering import ScalarProgram
from ..schedule import Schedule

ENTRY_POINT = "run"
THREADS_PER_BLOCK = 64  # small, so that a short launch still reaches every multiprocessor

# PTX for an old GPU runs on all later ones, and newer PTX has nothing that these kernels use.
_ANY_GPU = Processor("nvptx64-nvidia-cuda", "sm_60", "")
_GLOBAL = "ptr addrspace(1)"
_REGISTERS = ("ctaid", "ntid", "tid")


def device_module(program: ScalarProgram) -> str:
    """Defines the LLVM kernel `run(column addresses..., int64 *rows, int64 count, shared...)`."""
    columns, shared = program.source.columns, program.source.shared
    bases = {name: f"%column{position}" for position, name in enumerate(columns)}

    def cell(name: str, k: int) -> str:
        point = f"[{columns[name].size} x {memory_type(columns[name].dtype)}]"
        address = code.add(f"getelementptr {point}, {_GLOBAL} {bases[name]}, i64 %row, i32 {k}")
        return f"{_GLOBAL} {address}"

    def load(node: Node) -> str:
        if node.op == "shared":
            return f"%shared{node.attr}"
        return code.add(f"load {memory_type(node.dtype)}, {cell(*node.attr)}")

    code = Emitter(Schedule(program.stores.values()), 1, load)
    code.start_block("point")
    slot = code.add(f"getelementptr i64, {_GLOBAL} %rows, i64 %position")
    code.lines.append(f"%row = load i64, {_GLOBAL} {slot}")
    code.emit_program()
    for place, node in program.stores.items():
        code.lines.append(f"store {code.stored(node)}, {cell(*place)}")

    parameters = [
        *(f"{_GLOBAL} {base}" for base in bases.values()),
        f"{_GLOBAL} %rows",
        "i64 %count",
        *(f"{memory_type(dtype)} %shared{k}" for k, dtype in enumerate(shared.values())),
    ]
    return "\n".join(
        [
            f"define ptx_kernel void @{ENTRY_POINT}({', '.join(parameters)}) {{",
            "entry:",
            *(f"%{name} = call i32 @llvm.nvvm.read.ptx.sreg.{name}.x()" for name in _REGISTERS),
            "%first = mul i32 %ctaid, %ntid",
            "%thread = add i32 %first, %tid",
            "%position = zext i32 %thread to i64",
            "%inside = icmp slt i64 %position, %count",
            "br i1 %inside, label %point, label %done",
            *code.lines,
            "br label %done",
            "done:",
            "ret void",
            "}",
            *(f"declare i32 @llvm.nvvm.read.ptx.sreg.{name}.x()" for name in _REGISTERS),
            *code.declarations,
        ]
    )


def to_ptx(module_text: str) -> str:
    machine = _ANY_GPU.target_machine()
    # The layout must come first: it sets the alignment of each load as that is parsed.
    module = llvm.parse_assembly(f'target datalayout = "{machine.target_data}"\n{module_text}')
    module.triple = _ANY_GPU.triple
    module.verify()
    text: str = machine.emit_assembly(module)
    return text


class Parameters:
    """A launch's arguments. At `address` is an array of pointers to them."""

    def __init__(self, columns: Sequence[int], rows: int, count: int, packed_shared: bytes) -> None:
        data = struct.pack(f"={len(columns) + 2}Q", *columns, rows, count) + packed_shared
        self._values = (ctypes.c_uint64 * (len(data) // 8)).from_buffer_copy(data)
        first = ctypes.addressof(self._values)
        self._pointers = (ctypes.c_void_p * len(self._values))(*range(first, first + len(data), 8))
        self.address = ctypes.addressof(self._pointers)
