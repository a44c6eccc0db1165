"""What can be learnt of a GPU kernel from its PTX, with no GPU."""

import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from kernels.toolkit import find_ptxas
from planescan_kernels.ir.liveness import closure
from planescan_kernels.passes import lower
from planescan_kernels.render.device_module import kernel_code
from planescan_kernels.render.device_visit import EXTRAS

ARCHITECTURES = ("sm_75", "sm_86", "sm_90", "sm_120")

_ROUNDING = {"add", "sub", "mul", "mad", "fma", "div", "rcp", "sqrt"}


class Resources(NamedTuple):
    registers: int
    spill_bytes: int  # stored and loaded


def ptx_of(*programs):
    return kernel_code([lower(program, EXTRAS) for program in programs]).decode()


@cache  # many kernels are the same for all systems of one size
def assemble(ptx, architecture, *options):
    """Run NVIDIA's assembler, and report what a thread needs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = [find_ptxas(), "-v", f"-arch={architecture}", *options, "kernel.ptx"]
        finished = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    report = finished.stdout + finished.stderr
    assert finished.returncode == 0, report
    spills = [int(size) for size in re.findall(r"(\d+) bytes spill", report)]
    assert spills, report
    return Resources(int(re.search(r"Used (\d+) registers", report)[1]), sum(spills))


def _statements(ptx):
    """(guard, opcode or label, operands) for each instruction and label."""
    return re.findall(r"^\s*(@\S+\s+)?([a-z][\w.]*|\$\w+:)[ \t]*([^;\n]*)", ptx, re.MULTILINE)


def inexact_instructions(ptx):
    """The opcodes that are approximate, flush subnormals, may be fused, or call other code."""

    def inexact(name, *modifiers):
        rounds = name in _ROUNDING and {"f32", "f64"} & {*modifiers}
        loose = {"approx", "full", "ftz"} & {*modifiers}
        return name == "call" or loose or (rounds and "rn" not in modifiers)

    return {opcode for _, opcode, _ in _statements(ptx) if inexact(*opcode.split("."))}


def float64_in_loops(ptx):
    """The float64 opcodes that a thread can reach more than once in one visit of its row."""
    statements = _statements(ptx)
    labels = {opcode.rstrip(":"): at for at, (_, opcode, _) in enumerate(statements)}

    def successors(at):
        guard, opcode, operands = statements[at]
        name = opcode.split(".")[0]
        if opcode.startswith("ld.volatile"):  # it looks its row up, as a visit begins or ends
            return
        if name == "bra":
            yield labels[operands.strip()]
        if (guard or name not in ("bra", "ret")) and at + 1 < len(statements):
            yield at + 1

    return {
        opcode
        for at, (_, opcode, _) in enumerate(statements)
        if ".f64" in opcode and at in closure(successors(at), successors)
    }
