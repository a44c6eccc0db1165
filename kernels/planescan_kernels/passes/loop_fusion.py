"""Turn the `array` and `fold` nodes of a graph into as few loops as their order allows.

Those of one shape that do not depend on each other share a loop, and with it their common terms,
as a state and its tangent do. What an earlier loop has left in memory is read, not computed again.
A loop is cut where its formulas change, as at the ends of a ring, so that its middle tests nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

from ..ir.formulas import Shape, between, flat_place, plus, with_arguments
from ..ir.graph import INT32, Graph, Loop, Node
from ..ir.liveness import Liveness, closure
from ..ir.loops import while_loop
from ..ir.scalar_program import ScalarProgram

_MOST_PIECES, _MOST_NODES_IN_PIECES = 7, 600
_TOGETHER, _MOST_NODES_TOGETHER = 4, 64  # elements in a turn of a short loop


def fuse_loops(program: ScalarProgram) -> ScalarProgram:
    if program.source.unrolls is None:  # every array has been unrolled
        return program
    scope = _Scope(program.next.graph, Graph(), Liveness(program.outputs))
    return program.with_outputs(scope.copy(program.outputs))


def _shape(node: Node) -> Shape | None:
    return node.attr[0] if node.op in ("array", "fold") else None


@dataclass(frozen=True)
class _Scope:
    """The inside of the `loops`. Those over the first axes of a formula are at `place`."""

    source: Graph
    graph: Graph
    liveness: Liveness
    copies: dict[Node, Node] = field(default_factory=dict)
    arrays: list[Node] = field(default_factory=list)  # those among the copies
    loops: frozenset[Loop] = frozenset()
    place: tuple[Node, ...] = ()

    def copy(self, roots: Sequence[Node]) -> list[Node]:
        """Copy all that the roots need and that belongs here and not in an inner loop."""
        needs = self.liveness.needs
        wanted = closure(self._missing(roots), lambda node: self._missing(needs(node)))
        here = {node for node in wanted if node.loops <= self.loops}
        sweeps: dict[Node, int] = {}  # how many loops over memory must run in turn to get it
        for node in sorted(wanted, key=lambda node: node.index):
            before = max((sweeps.get(need, 0) for need in needs(node)), default=0)
            sweeps[node] = before + (node in here and _shape(node) is not None)

        def stage(node: Node) -> tuple[int, bool, Shape]:
            return sweeps[node], _shape(node) is None, _shape(node) or ()

        order = sorted(here, key=lambda node: (stage(node), node.index))
        for (_, plain, shape), group in groupby(order, stage):
            if not plain:
                self._copy_sweep(list(group), shape)
                continue
            for node in group:
                if node.op != "result":
                    args = [self.copies[arg] for arg in node.args]
                    self.copies[node] = with_arguments(self.graph, node, args)
                elif node not in self.copies:
                    self._copy_loop(node.attr[0])
        return [self.copies[root] for root in roots]

    def _missing(self, nodes: Sequence[Node]) -> list[Node]:
        return [node for node in nodes if node not in self.copies]

    def _inside(self, loops: frozenset[Loop], known: dict[Node, Node]) -> "_Scope":
        copies = self.copies | known
        return replace(self, copies=copies, arrays=[*self.arrays], loops=self.loops | loops)

    def _copy_loop(self, loop: Loop) -> None:
        def copy_body(carries: dict[Node, Node], roots: list[Node]) -> list[Node]:
            return self._inside(frozenset({loop}), carries).copy(roots)

        self.copies.update(self.liveness.copy_loop(loop, self.copies, copy_body))

    def _copy_sweep(self, nodes: list[Node], shape: Shape) -> None:
        starts = [
            self.copies[node.args[1]]
            if node.op == "fold"
            else self.graph.blank(math.prod(shape), node.dtype)
            for node in nodes
        ]
        self.copies.update(zip(nodes, self._sweep(nodes, shape, starts), strict=True))
        self.arrays.extend(node for node in nodes if node.op == "array")

    def _sweep(self, nodes: list[Node], shape: Shape, values: list[Node]) -> list[Node]:
        """Run over the axes that are left, from these values of the arrays and the folds."""
        depth = len(self.place)
        if depth == len(shape):
            return self._visit(nodes, shape, values)
        axis = self.source.axis(depth)
        formulas = closure((node.args[0] for node in nodes), lambda node: self._missing(node.args))
        ranges = [node for node in formulas if node.op == "between" and node.args[0] is axis]
        cuts = {cut for node in ranges for cut in node.attr if 0 < cut < shape[depth]}
        if len(cuts) >= _MOST_PIECES or len(cuts) * len(formulas) > _MOST_NODES_IN_PIECES:
            cuts, ranges = set(), []
        repeats = any(loop.index > 0 for loop in self.loops)
        is_last = depth == len(shape) - 1 and not any(node.op == "fold" for node in formulas)
        together = _TOGETHER if repeats and is_last and len(formulas) <= _MOST_NODES_TOGETHER else 1
        for low, high in pairwise(sorted({0, *cuts, shape[depth]})):
            known = {node: between(self.graph.constant(low, INT32), *node.attr) for node in ranges}
            step = together if high - low > 4 * together else 1
            inner = self._inside(axis.loops, known)
            values = inner._piece(nodes, shape, values, range(low, high, step))
        return values

    def _piece(
        self, nodes: list[Node], shape: Shape, values: list[Node], span: range
    ) -> list[Node]:
        def from_here(first: Node, count: int, values: list[Node]) -> list[Node]:
            for position in (plus(first, k) for k in range(count)):
                inner = self._inside(frozenset(), {self.source.axis(len(self.place)): position})
                values = replace(inner, place=(*self.place, position))._sweep(nodes, shape, values)
            return values

        def iteration(carries: list[Node]) -> tuple[Node, list[Node]]:
            position, *carried = carries
            return position < end, [position + span.step, *from_here(position, span.step, carried)]

        end = span.stop - (span.stop - span.start) % span.step if len(span) > 1 else span.start
        if end > span.start:
            lent = (self.graph.node("borrowed", v.dtype, (v,)) if v.length else v for v in values)
            starts = [self.graph.constant(span.start, INT32), *lent]
            values = while_loop(self.graph, starts, iteration)[1:]
        return from_here(self.graph.constant(end, INT32), span.stop - end, values)

    def _visit(self, nodes: list[Node], shape: Shape, values: list[Node]) -> list[Node]:
        position = flat_place(self.graph, self.place, shape)
        for array in self.arrays:
            if _shape(array) == shape and array.args[0] not in self.copies:
                self.copies[array.args[0]] = self.copies[array].at(position)
        elements = self.copy([node.args[0] for node in nodes])
        return [
            node.attr[2](value, element) if node.op == "fold" else value.store(position, element)
            for node, value, element in zip(nodes, values, elements, strict=True)
        ]
