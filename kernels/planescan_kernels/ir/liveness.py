"""Which nodes a result needs, in which loop each runs, and which differ between points."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

from .graph import Loop, Node
from .loops import while_loop

_OWN = ("column", "element", "ticket", "blank", "pack")  # each point has its own arrays


def closure(roots: Iterable[Node], neighbours: Callable[[Node], Iterable[Node]]) -> set[Node]:
    """The roots, and all that can be reached from them."""
    found = set(roots)
    pending = list(found)
    while pending:
        for node in neighbours(pending.pop()):
            if node not in found:
                found.add(node)
                pending.append(node)
    return found


def _sources(node: Node) -> Sequence[Node]:
    if node.op not in ("carry", "result"):
        return node.args
    loop, position = node.attr
    return loop.carries[position], loop.starts[position], loop.updates[position], loop.condition


class Liveness:
    """The nodes that `outputs` need, grouped by loop, in an order in which they can run."""

    def __init__(self, outputs: Iterable[Node]) -> None:
        self.live = closure(outputs, _sources)
        self._blocks: dict[Loop | None, list[Node]] = defaultdict(list)
        for node in sorted(self.live, key=lambda node: node.index):
            if node.op != "carry":
                innermost = max(node.loops, key=lambda loop: loop.index, default=None)
                self._blocks[innermost].append(node)

    def block(self, loop: Loop | None) -> list[Node]:
        """The nodes directly in `loop`, or outside all loops."""
        return self._blocks[loop]

    def live_positions(self, loop: Loop) -> list[int]:
        return [position for position, carry in enumerate(loop.carries) if carry in self.live]

    def needs(self, node: Node) -> Sequence[Node]:
        """What must be computed before a node. One result of a loop needs the whole loop."""
        if node.op != "result":
            return node.args
        loop, kept = node.attr[0], self.live_positions(node.attr[0])
        return [loop.condition, *(part[k] for part in (loop.starts, loop.updates) for k in kept)]

    def copy_loop(
        self,
        loop: Loop,
        copies: Mapping[Node, Node],
        copy_body: Callable[[dict[Node, Node], list[Node]], list[Node]],
    ) -> dict[Node, Node]:
        """Copy a loop's live variables to the graph of the `copies`, and give the results' copies.

        `copy_body(carries, roots)` copies the roots, given the copy of each carry.
        """
        kept = self.live_positions(loop)

        def iteration(carries: list[Node]) -> tuple[Node, list[Node]]:
            known = dict(zip((loop.carries[k] for k in kept), carries, strict=True))
            condition, *updates = copy_body(
                known, [loop.condition, *(loop.updates[k] for k in kept)]
            )
            return condition, updates

        starts = [copies[loop.starts[k]] for k in kept]
        results = while_loop(starts[0].graph, starts, iteration, rare=loop.rare)
        return dict(zip((loop.results[k] for k in kept), results, strict=True))

    @cached_property
    def has_arrays(self) -> bool:
        return any(node.op in ("blank", "pack", "element") for node in self.live)

    def varying(self) -> set[Node]:
        """The nodes that can differ between points. The rest are computed once for all lanes."""
        users = defaultdict(list)
        for node in self.live:
            for source in _sources(node):
                users[source].append(node)
        own = (node for node in self.live if node.op in _OWN)
        return closure(own, users.__getitem__)
