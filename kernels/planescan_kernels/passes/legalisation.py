"""Rewrite a graph into the operations that every processor rounds alike.

Elementary functions become polynomials, `a * b + c` becomes one fused operation, and `a / b`
becomes `a * (1 / b)`, so that divisions by one `b` share a reciprocal. These choices are made
here, not by LLVM, so they are the same on every target.
"""

from collections.abc import Collection, Sequence
from functools import partial

from ..elementary import FUNCTIONS
from ..ir.graph import COMPARISONS, Graph, Loop, Node, select
from ..ir.liveness import Liveness, closure
from ..ir.scalar_program import ScalarProgram

# A last-bit change in the argument of these can change the answer outright: floor(49 / 49).
_DISCONTINUOUS = COMPARISONS | {"floor", "ceil", "trunc", "rint", "fmod"}


def legalise(program: ScalarProgram, extras: Collection[str]) -> ScalarProgram:
    legaliser = _Legaliser(Liveness(program.outputs), Graph(extras))
    return program.with_outputs(legaliser.copy_block(None, {}, program.outputs))


def _inputs(node: Node) -> Sequence[Node]:
    """An array that a loop has filled is no other than its elements."""
    if node.op == "result":
        loop, position = node.attr
        return [loop.updates[position]] if loop.starts[position].op == "borrowed" else []
    return () if node.op == "rough" else node.args


class _Legaliser:
    def __init__(self, liveness: Liveness, graph: Graph) -> None:
        self.liveness, self.graph = liveness, graph
        self.copies: dict[Node, Node] = {}
        jumps = (node for node in liveness.live if node.op in _DISCONTINUOUS)
        self.as_written = closure(jumps, _inputs)

    def copy_block(
        self, loop: Loop | None, carries: dict[Node, Node], roots: list[Node]
    ) -> list[Node]:
        self.copies |= carries
        for node in self.liveness.block(loop):
            if node.op != "result":
                self.copies[node] = self._copy(node)
            elif node not in self.copies:
                copy_body = partial(self.copy_block, node.attr[0])
                self.copies.update(self.liveness.copy_loop(node.attr[0], self.copies, copy_body))
        return [self.copies[root] for root in roots]

    def _copy(self, node: Node) -> Node:
        args = tuple(self.copies[arg] for arg in node.args)
        if node.op in FUNCTIONS:
            return FUNCTIONS[node.op](*args)
        if node.op in ("input", "rough", "counted"):  # only a mark
            return args[0]
        if node.op == "select":
            return select(*args)
        if node.dtype.kind == "f" and node not in self.as_written:
            if node.op == "div":
                return args[0] * (1.0 / args[1])
            if node.op in ("add", "sub") and (fused := self._fuse(node)):
                return fused
        return self.graph.node(node.op, node.dtype, args, node.attr)

    def _fuse(self, node: Node) -> Node | None:
        left, right = (self.copies[arg] for arg in node.args)
        if left is right:  # a*b - a*b must stay 0
            return None
        subtract = node.op == "sub"
        # Only the program's own products fuse, never the last one of an elementary function.
        fusable = [
            arg.op in ("mul", "div") and self.copies[arg].op == "mul" and arg not in self.as_written
            for arg in node.args
        ]
        if fusable[1] and (right.loops >= left.loops or not fusable[0]):
            first, second = right.args
            return (-first if subtract else first).fma(second, left)
        if fusable[0]:
            return left.args[0].fma(left.args[1], -right if subtract else right)
        return None
