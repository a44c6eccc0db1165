"""Find when a program changes each column, so that a GPU moves no bytes for the other rows."""

from ..ir.graph import BOOL, Node, select
from ..ir.scalar_program import ScalarProgram

Place = tuple[str, int]


def changes(program: ScalarProgram) -> dict[Node, dict[Place, Node]]:
    """The values to be stored, under the condition on which they are. Retired rows store none."""
    lives, found = program.next >= 0, dict[Node, dict[Place, Node]]()
    for place, node in program.stores.items():
        if change := _change(node, place):
            condition, value = change
            found.setdefault(lives & condition, {})[place] = value
    return found


def _change(node: Node, place: Place) -> tuple[Node, Node] | None:
    """When the node may differ from what the place holds, and its value then."""
    if node.op == "column" and node.attr == place:
        return None
    always = node.graph.constant(True, BOOL)
    if node.op != "select":
        return always, node
    chosen = node.args[0]
    first, second = (_change(arm, place) for arm in node.args[1:])
    if first and second:
        return select(chosen, first[0], second[0]), select(chosen, first[1], second[1])
    if first:
        return chosen & first[0], first[1]
    return second and (~chosen & second[0], second[1])
