"""What the front end makes, the passes rewrite, and the renderers read."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax

from ..program import Program, Write
from .graph import Node


@dataclass(frozen=True)
class ScalarProgram:
    """A program as a graph.

    Its leaves are `column` (name, element), `ticket`, `shared` (position) and `length` (buffer).
    A `fetch` node (buffer) reads at an index that is inside the buffer, or at 0 if that is empty.
    An `element` node (name) reads a large column at a position.
    """

    source: Program
    stores: dict[tuple[str, int], Node]
    arrays: dict[str, Node]  # the new values of large columns
    # Of nodes, with `values` a list or an array. A `count` above 0 is sure to fit.
    writes: dict[str, Write]
    next: Node
    spent: Node

    @property
    def _parts(self) -> tuple[object, ...]:
        return self.stores, self.arrays, self.writes, self.next, self.spent

    @property
    def outputs(self) -> list[Node]:
        return jax.tree.leaves(self._parts)

    def with_outputs(self, outputs: Sequence[Node]) -> "ScalarProgram":
        structure = jax.tree.structure(self._parts)
        return ScalarProgram(self.source, *jax.tree.unflatten(structure, outputs))
