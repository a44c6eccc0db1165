"""From an LLVM function to PTX, which the driver compiles for whichever GPU it has."""

from collections.abc import Iterable

from .processor import Processor

ENTRY_POINT = "run"
THREADS_PER_BLOCK = 64  # small, so that a short launch still reaches every multiprocessor
GLOBAL = "ptr addrspace(1)"

# PTX for an old GPU runs on all later ones. Version 6.0 has the votes of a whole warp.
ANY_GPU = Processor("nvptx64-nvidia-cuda", "sm_60", "+ptx60")
_REGISTERS = ("ctaid", "ntid", "tid")


def to_ptx(parameters: Iterable[str], body: str, declarations: Iterable[str] = ()) -> bytes:
    """`body` finds its number in the launch in `%thread`, and ends by going to `%done`."""
    machine = ANY_GPU.target_machine()
    lines = [
        # The layout must come first: it sets the alignment of each load as that is parsed.
        f'target datalayout = "{machine.target_data}"',
        f"define ptx_kernel void @{ENTRY_POINT}({', '.join(parameters)}) {{",
        "entry:",
        *(f"%{name} = call i32 @llvm.nvvm.read.ptx.sreg.{name}.x()" for name in _REGISTERS),
        "%block.start = mul i32 %ctaid, %ntid",
        "%thread = add i32 %block.start, %tid",
        body,
        "done:",
        "ret void",
        "}",
        *(f"declare i32 @llvm.nvvm.read.ptx.sreg.{name}.x()" for name in _REGISTERS),
        *declarations,
    ]
    return str(machine.emit_assembly(ANY_GPU.parse("\n".join(lines)))).encode()
