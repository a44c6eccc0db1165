"""The module of a GPU kernel, compiled for this processor instead."""

import ctypes
import re

import llvmlite.binding as llvm
import numpy as np

from planescan_kernels.arguments import check_columns, pack_shared
from planescan_kernels.cpu import host_processor
from planescan_kernels.cuda.ptx import THREADS_PER_BLOCK, Parameters, device_module
from planescan_kernels.lowering import lower

_THREAD = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_uint32] * 3)


class HostBuild:
    """`thread(parameters, block, threads per block, thread)` does the work of one GPU thread."""

    def __init__(self, module_text):
        text = module_text.replace(" addrspace(1)", "")
        header = re.search(r"define ptx_kernel .*\((.*)\) \{\nentry:", text)
        registers = "i32 %host.ctaid, i32 %host.ntid, i32 %host.tid"
        lines = [f"define void @thread(ptr %parameters, {registers}) {{", "entry:"]
        for position, (kind, name) in enumerate(map(str.split, header[1].split(","))):
            lines += [
                f"{name}.slot = getelementptr ptr, ptr %parameters, i32 {position}",
                f"{name}.address = load ptr, ptr {name}.slot",
                f"{name} = load {kind}, ptr {name}.address",
            ]
        text = text.replace(header[0], "\n".join(lines))
        text = re.sub(
            r"call i32 @llvm\.nvvm\.read\.ptx\.sreg\.(\w+)\.x\(\)", r"or i32 0, %host.\1", text
        )
        module = llvm.parse_assembly(text)
        module.triple = host_processor().triple
        module.verify()
        self._engine = llvm.create_mcjit_compiler(module, host_processor().target_machine(jit=True))
        self._engine.finalize_object()
        self.address = self._engine.get_function_address("thread")
        self.thread = _THREAD(self.address)


def run_gpu_code_on_host(program, columns, shared):
    """All the columns after one run over every row. `columns` is left alone."""
    build = HostBuild(device_module(lower(program)))
    result = {name: array.copy() for name, array in columns.items()}
    check_columns(program, result)
    rows = np.arange(min(map(len, result.values())), dtype=np.int64)
    addresses = [result[name].ctypes.data for name in program.columns]
    parameters = Parameters(addresses, rows.ctypes.data, len(rows), pack_shared(program, shared))
    for block, thread in np.ndindex(len(rows) // THREADS_PER_BLOCK + 1, THREADS_PER_BLOCK):
        build.thread(parameters.address, block, THREADS_PER_BLOCK, thread)
    return result
