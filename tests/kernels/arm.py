"""Build a kernel for 64-bit ARM, and run it under QEMU."""

import shutil
import subprocess

import llvmlite.binding as llvm
import numpy as np

from planescan_kernels.arguments import pack_shared
from planescan_kernels.cpu import Processor, best_width
from planescan_kernels.host_module import ENTRY_POINT, host_module
from planescan_kernels.lowering import lower

ARM = Processor("aarch64-unknown-linux-gnu", "generic", "+neon")
_ASSEMBLER, _LINKER, _EMULATOR = "aarch64-linux-gnu-as", "aarch64-linux-gnu-ld", "qemu-aarch64"
CAN_RUN_ARM = all(map(shutil.which, (_ASSEMBLER, _LINKER, _EMULATOR)))

_SYSTEM_CALLS = b"""
.global write, exit
write: mov x8, 64; svc 0; ret
exit: mov x8, 93; svc 0
"""


def _global(name, data):
    escaped = "".join(f"\\{byte:02x}" for byte in data)
    return f'@{name} = global [{len(data)} x i8] c"{escaped}", align 8'


def arm_object(program, columns, shared):
    """A program with no C library that runs every row, then prints the columns' bytes."""
    lowered = lower(program)
    arrays = [columns[name] for name in program.columns]
    count = len(arrays[0])
    pointers = ", ".join(f"ptr @column{k}" for k in range(len(arrays)))
    lines = [
        host_module(lowered, best_width(lowered, ARM)),
        *(_global(f"column{k}", array.tobytes()) for k, array in enumerate(arrays)),
        _global("rows", np.arange(count, dtype=np.int64).tobytes()),
        _global("shared", pack_shared(program, shared)),
        f"@columns = global [{len(arrays)} x ptr] [{pointers}]",
        "declare void @write(i64, ptr, i64)",
        "declare void @exit(i64)",
        "define void @_start() {",
        f"call void @{ENTRY_POINT}(ptr @columns, ptr @rows, i64 {count}, ptr @shared)",
        *(f"call void @write(i64 1, ptr @column{k}, i64 {a.nbytes})" for k, a in enumerate(arrays)),
        "call void @exit(i64 0)",
        "unreachable",
        "}",
    ]
    module = llvm.parse_assembly("\n".join(lines))
    module.triple = ARM.triple
    module.verify()
    machine = ARM.target_machine(reloc="static", codemodel="small")
    return machine.emit_object(module)


def run_arm_object(code, program, columns, folder):
    """The columns afterwards. Linking fails if the kernel calls any library function."""
    (folder / "kernel.o").write_bytes(code)
    subprocess.run([_ASSEMBLER, "-o", "system.o"], input=_SYSTEM_CALLS, cwd=folder, check=True)
    subprocess.run([_LINKER, "kernel.o", "system.o", "-o", "kernel"], cwd=folder, check=True)
    output = subprocess.check_output([_EMULATOR, "./kernel"], cwd=folder)
    result, offset = {}, 0
    for name in program.columns:
        like = columns[name]
        result[name] = np.frombuffer(output, like.dtype, like.size, offset).reshape(like.shape)
        offset += like.nbytes
    return result
