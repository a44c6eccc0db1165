"""The passes over the scalar graph. Each rewrites a program as it copies it to a new graph."""

import math
from collections.abc import Collection

from ..frontend.lowering import to_graph
from ..ir.liveness import Liveness
from ..ir.scalar_program import ScalarProgram
from ..program import Program
from .legalisation import legalise
from .loop_fusion import fuse_loops


def lower(program: Program, extras: Collection[str] = ()) -> ScalarProgram:
    """The program, ready to be rendered. `extras` are as for a `Graph`."""
    return legalise(fuse_loops(to_graph(program)), extras)


def operations(program: Program) -> float:
    """How many it does on floats. With a loop that is not rare, there is no bound."""
    live = Liveness(lower(program).outputs).live
    live = {node for node in live if not any(loop.rare for loop in node.loops)}
    if any(node.loops for node in live):
        return math.inf
    computed = (node for node in live if node.args and node.op != "fetch")
    return sum(node.dtype.kind == "f" for node in computed)
