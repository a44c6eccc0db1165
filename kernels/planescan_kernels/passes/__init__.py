"""The passes over the scalar graph. Each rewrites a program as it copies it to a new graph."""

from ..frontend.lowering import to_graph
from ..ir.scalar_program import ScalarProgram
from ..program import Program
from .legalisation import legalise
from .loop_fusion import fuse_loops

PASSES = (fuse_loops, legalise)


def lower(program: Program, *, can_scale: bool = False) -> ScalarProgram:
    """The program, ready to be rendered. `can_scale` is as for a `Graph`."""
    lowered = to_graph(program, can_scale)
    for run_pass in PASSES:
        lowered = run_pass(lowered)
    return lowered
