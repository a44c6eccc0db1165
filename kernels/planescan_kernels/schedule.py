"""Which nodes a result needs, in which loop each runs, and which differ between points."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from .graph import Loop, Node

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


class Schedule:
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

    @property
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
