"""The passes over the scalar graph. Each rewrites a program as it copies it to a new graph."""

from collections.abc import Collection

from ..frontend.lowering import to_graph
from ..ir.scalar_program import ScalarProgram
from ..program import Program
from .legalisation import legalise
from .loop_fusion import fuse_loops


def lower(program: Program, extras: Collection[str] = ()) -> ScalarProgram:
    """The program, ready to be rendered. `extras` are as for a `Graph`."""
    return legalise(fuse_loops(to_graph(program)), extras)
