"""Build a kernel for 64-bit ARM, and run it under QEMU."""

import shutil
import subprocess

import llvmlite.binding as llvm
import numpy as np

from planescan_kernels.passes import lower
from planescan_kernels.render.host_module import ENTRY_POINT, host_module
from planescan_kernels.render.processor import Processor
from planescan_kernels.render.width import best_width
from planescan_kernels.runtime.arguments import pack_shared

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
    return f'@{name} = global [{len(data)} x i8] c"{escaped}", align 64'


def arm_object(job):
    """A program with no C library that serves every item, then prints the results' bytes."""
    program, count = job.program, job.items
    lowered = lower(program)
    lanes, chains = best_width(lowered, ARM)
    width = lanes * chains
    arrays = job.given | {n: np.zeros(count * s.size, s.dtype) for n, s in job.wanted.items()}
    entries = ", ".join(
        f"ptr @{n}, ptr inttoptr (i64 {arrays[n].size} to ptr)" for n in program.buffers
    )
    lines = [
        host_module(lowered, lanes, chains).text,
        *(_global(name, array.tobytes()) for name, array in arrays.items()),
        _global("rows", np.arange(width, dtype=np.int32).tobytes()),
        _global("next", bytes(4 * width)),
        _global("shared", pack_shared(program, job.shared | {"surplus": 0})),
        f"@arrays = global [{2 * len(arrays)} x ptr] [{entries}]",
        "declare void @write(i64, ptr, i64)",
        "declare void @exit(i64)",
        "define void @_start() {",
        *(
            f"call void @{ENTRY_POINT}(ptr @arrays, ptr @shared, ptr @rows, "
            f"i32 {min(width, count - ticket)}, i32 {ticket}, ptr @next)"
            for ticket in range(0, count, width)
        ),
        *(f"call void @write(i64 1, ptr @{n}, i64 {arrays[n].nbytes})" for n in job.wanted),
        "call void @exit(i64 0)",
        "unreachable",
        "}",
    ]
    module = llvm.parse_assembly("\n".join(lines))
    module.triple = ARM.triple
    module.verify()
    machine = ARM.target_machine(reloc="static", codemodel="small")
    return machine.emit_object(module)


def run_arm_object(code, job, folder):
    """The results by name. Linking fails if the kernel calls any library function."""
    (folder / "kernel.o").write_bytes(code)
    subprocess.run([_ASSEMBLER, "-o", "system.o"], input=_SYSTEM_CALLS, cwd=folder, check=True)
    subprocess.run([_LINKER, "kernel.o", "system.o", "-o", "kernel"], cwd=folder, check=True)
    output = subprocess.check_output([_EMULATOR, "./kernel"], cwd=folder)
    result, offset = {}, 0
    for name, spec in job.wanted.items():
        values = np.frombuffer(output, spec.dtype, job.items * spec.size, offset)
        result[name] = values.reshape(job.items, *spec.shape)
        offset += values.nbytes
    return result
