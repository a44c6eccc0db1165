"""Make loops in a graph. Two loops that compute the same values become one."""

from collections.abc import Callable, Sequence

from .graph import Graph, Loop, Node

Iteration = Callable[[list[Node]], tuple[Node, Sequence[Node]]]


def while_loop(
    graph: Graph, starts: Sequence[Node], iteration: Iteration, *, rare: bool = False
) -> list[Node]:
    """`iteration` maps the loop's variables to whether it goes on, and to their next values.

    `rare` says that the loop is seldom entered, so it should not claim registers.
    """
    loop = Loop(next(graph.loop_numbers), list(starts), rare)
    loop.carries = [
        graph.node("carry", start.dtype, attr=(loop, position), loops=frozenset({loop}))
        for position, start in enumerate(starts)
    ]
    loop.condition, updates = iteration(loop.carries)
    loop.updates = list(updates)
    parts = (*starts, *updates, loop.condition)
    outer = frozenset[Loop]().union(*(part.loops for part in parts)) - {loop}
    # A derivative's loop carries its function's values first, and so may serve for both.
    earlier = graph.loops.setdefault((*starts[:1], outer), [])
    for other in earlier:
        if _begins_with(other, loop):
            return other.results[: len(starts)]
    earlier.append(loop)
    loop.results = [
        graph.node("result", start.dtype, attr=(loop, position), loops=outer)
        for position, start in enumerate(starts)
    ]
    return list(loop.results)


def _begins_with(whole: Loop, part: Loop) -> bool:
    """Whether the first variables of `whole` are those of `part`, at every turn."""
    counterparts: dict[Loop, Loop] = {}
    waiting: list[tuple[Node, Node]] = []
    seen: set[tuple[Node, Node]] = set()

    def assume(a: Loop, b: Loop) -> bool:
        if b not in counterparts and len(a.starts) >= len(b.starts) and a.rare == b.rare:
            counterparts[b] = a
            waiting.append((a.condition, b.condition))
            waiting.extend(zip(a.updates, b.updates, strict=False))
            waiting.extend(zip(a.starts, b.starts, strict=False))
        return counterparts.get(b) is a

    def matches(a: Node, b: Node) -> bool:
        if a.op != b.op or a.dtype != b.dtype or (not b.loops and b.op != "result"):
            return False
        if a.op in ("blank", "borrowed"):  # the loop changes it in place
            return False
        if a.op in ("carry", "result"):
            same = (
                assume(a.attr[0], b.attr[0])
                if a.op == "result"
                else counterparts.get(b.attr[0]) is a.attr[0]
            )
            return same and a.attr[1] == b.attr[1]
        waiting.extend(zip(_operands(a), _operands(b), strict=False))
        return len(a.args) == len(b.args) and (
            a.attr is b.attr or (type(a.attr) is tuple and a.attr == b.attr)
        )

    alike = assume(whole, part)
    while alike and waiting:
        if (pair := waiting.pop()) not in seen and pair[0] is not pair[1]:
            seen.add(pair)
            alike = matches(*pair)
    return alike


def _operands(node: Node) -> list[Node]:
    """Factors come in the order in which they were made, which differs for those made outside."""
    commutes = node.op == "mul" or (node.op == "and" and node.dtype.kind == "b")
    return sorted(node.args, key=lambda x: len(x.loops)) if commutes else list(node.args)
