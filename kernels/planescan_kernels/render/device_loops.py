"""How loops are written for a GPU."""

from collections.abc import Mapping

import numpy as np

from ..ir.graph import Loop, Node
from ..ir.liveness import Liveness
from .llvm import EndOfTurn
from .llvm_arrays import ArrayEmitter

# A loop of so few operations is unrolled. The group is as large as that of NVIDIA's compiler.
_SHORT_BODY, GROUP = 16, 4
_LOWEST = np.iinfo(np.int32).min


class LoopsFirst(Liveness):
    """What no loop needs comes after the loops, so it holds no register while they run.

    In a loop, branches come as late as they can, so that the work before them can overlap. Arrays
    are changed in place, so a program that has any keeps its order there.
    """

    def block(self, loop: Loop | None) -> list[Node]:
        nodes = super().block(loop)
        if loop is not None:
            return nodes if self.has_arrays else self._branching_late(nodes)
        needed = Liveness(node for node in nodes if node.op == "result").live
        return sorted(nodes, key=lambda node: node not in needed)

    def _branching_late(self, nodes: list[Node]) -> list[Node]:
        branches: dict[Node, int] = {}  # the most on any way to a node, with its own
        for node in nodes:
            before = max((branches.get(other, 0) for other in self.needs(node)), default=0)
            branches[node] = before + (node.op == "rarely")
        return sorted(nodes, key=lambda node: (branches[node], node.op != "rarely"))


def _counts(loop: Loop) -> bool:
    """Whether it runs while a counter, which rises by 1, is below a fixed number."""
    if loop.condition.op != "lt":
        return False
    counter, end = loop.condition.args
    if counter not in loop.carries or counter.dtype != np.int32 or loop in end.loops:
        return False
    update = loop.updates[counter.attr[1]]
    return update.op == "add" and {*update.args} == {counter, counter.like(1)}


class UnrollingEmitter(ArrayEmitter):
    """For one lane. A short loop takes whole groups of turns first, and then what remains.

    The driver's compiler would unroll it too, but spends twice as much on finding what remains.
    """

    def _emit_turns(self, loop: Loop, end_turn: EndOfTurn, begun: Mapping[int, str]) -> None:
        body = self.liveness.block(loop)
        is_short = len(body) <= _SHORT_BODY and not any(node.op == "result" for node in body)
        if is_short and _counts(loop) and not self.liveness.has_arrays:
            begun = self._emit_groups(loop)
        super()._emit_turns(loop, end_turn, begun)

    def _emit_groups(self, loop: Loop) -> dict[int, str]:
        """Gives the values of the loop's variables after them."""
        kept, (counter, end) = self.liveness.live_positions(loop), loop.condition.args
        bound, place = self._value(end, wide=False), counter.attr[1]
        wraps = self.add(f"icmp slt i32 {bound}, {_LOWEST + GROUP}")
        lowered = self.add(f"sub i32 {bound}, {GROUP - 1}")
        last = self.add(f"select i1 {wraps}, i32 {_LOWEST}, i32 {lowered}")
        first = {k: self._value(loop.starts[k], wide=False) for k in kept}
        head, after, before = self.fresh("group"), self.fresh("grouped"), self.block
        enters = self.add(f"icmp slt i32 {first[place]}, {last}")
        self.lines.append(f"br i1 {enters}, label %{head}, label %{after}")

        self.start_block(head)
        phis_at = len(self.lines)
        carries = values = {k: self.fresh("%carry") for k in kept}
        for _ in range(GROUP):
            values = self._emit_one_turn(loop, values)
        more = self.add(f"icmp slt i32 {values[place]}, {last}")
        self.lines.append(f"br i1 {more}, label %{head}, label %{after}{self._kept_rolled()}")
        sources = {k: f"[{first[k]}, %{before}], [{values[k]}, %{self.block}]" for k in kept}
        phis = {k: f"phi {self._type(loop.carries[k], False)} {sources[k]}" for k in kept}
        self.lines[phis_at:phis_at] = [f"{carries[k]} = {phi}" for k, phi in phis.items()]
        self.start_block(after)
        return {k: self.add(phi) for k, phi in phis.items()}

    def _emit_one_turn(self, loop: Loop, values: Mapping[int, str]) -> dict[int, str]:
        outside = dict(self._names)
        self._names.update((self._key(loop.carries[k]), value) for k, value in values.items())
        self._emit_all(self.liveness.block(loop))
        updates = {k: self._value(loop.updates[k], wide=False) for k in values}
        self._names = outside
        return updates
