"""The scalar program that native kernels are made from.

A `Node` is one pure operation on scalars. Equal operations share a node, operations on constants
are folded, and a node belongs to the innermost loop whose variables it reads, so whatever is
constant in a loop is computed outside it.

A few nodes stand for flat arrays in memory, whose elements have the node's type:

- `pack` holds its arguments, and `blank` nothing yet. `at` reads an element.
- `store` sets an element in place, so nothing may read the array that it is given afterwards.
- A loop carries a copy of an array that it starts from, unless that is `borrowed`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

BOOL = np.dtype(np.bool_)
INT32 = np.dtype(np.int32)

# Beyond this LLVM takes minutes, and XLA's array code is the better tool anyway.
MAX_NODES = 200_000

FOLDS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
}
COMPARISONS = frozenset({"lt", "le", "eq", "ne"})


class UnsupportedOperation(Exception):
    """The program needs something that the native back ends lack. The message names it."""


Operand: TypeAlias = "Node | float"


def _binary(op: str) -> Callable[[Node, Operand], Node]:
    return lambda left, right: left.graph.apply(op, left, left.like(right))


def _reflected(op: str) -> Callable[[Node, Operand], Node]:
    return lambda right, left: right.graph.apply(op, right.like(left), right)


@dataclass(eq=False, repr=False, slots=True)
class Node:
    """One operation. Python's operators build further nodes; `==` stays identity, so use `eq`."""

    graph: Graph
    op: str
    dtype: np.dtype[Any]
    args: tuple[Node, ...]
    attr: Any
    loops: frozenset[Loop]
    index: int

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"

    @property
    def length(self) -> int:
        """That of an array, and 0 for a scalar."""
        if self.op in ("carry", "result"):
            loop, position = self.attr
            return int(loop.starts[position].length)
        if self.op in ("store", "borrowed"):
            return self.args[0].length
        if self.op in ("blank", "array"):
            return math.prod(self.attr[0])
        return len(self.args) if self.op == "pack" else 0

    def at(self, position: Node) -> Node:
        """`position` must be inside the array in every lane."""
        if self.op == "pack" and position.is_constant:
            node: Node = self.args[position.attr]
            return node
        return self.graph.node("at", self.dtype, (self, position))

    def store(self, position: Node, value: Node) -> Node:
        return self.graph.node("store", self.dtype, (self, position, value))

    def like(self, value: Operand) -> Node:
        return value if isinstance(value, Node) else self.graph.constant(value, self.dtype)

    def apply(self, op: str, *others: Operand) -> Node:
        return self.graph.apply(op, self, *map(self.like, others))

    __add__, __sub__, __rsub__ = _binary("add"), _binary("sub"), _reflected("sub")
    __mul__, __truediv__, __rtruediv__ = _binary("mul"), _binary("div"), _reflected("div")
    __lt__, __le__, eq, ne = _binary("lt"), _binary("le"), _binary("eq"), _binary("ne")
    __gt__, __ge__ = _reflected("lt"), _reflected("le")
    __and__, __or__, __xor__ = _binary("and"), _binary("or"), _binary("xor")
    __lshift__, __rshift__ = _binary("shl"), _binary("lshr")  # both shift in zeros, for any sign

    def __neg__(self) -> Node:
        return self.apply("neg")

    def __abs__(self) -> Node:
        return self.apply("abs")

    def __invert__(self) -> Node:
        return self.apply("xor", ~self.dtype.type(0))

    def fma(self, factor: Operand, addend: Operand) -> Node:
        """`self * factor + addend`, rounded once."""
        return self.apply("fma", factor, addend)

    def convert(self, dtype: DTypeLike) -> Node:
        """Change type by value. A float must fit the integer type that it is given."""
        if np.dtype(dtype) == self.dtype:
            return self
        if self.is_constant:
            with np.errstate(all="ignore"):
                return self.graph.constant(self.attr.astype(dtype), dtype)
        return self.graph.node("convert", dtype, (self,))

    def bitcast(self, dtype: DTypeLike) -> Node:
        if self.is_constant:
            return self.graph.constant(self.attr.view(dtype), dtype)
        return self.graph.node("bitcast", dtype, (self,))


def select(condition: Node, if_true: Operand, if_false: Operand) -> Node:
    """Choose between two values, of which at least one is a node."""
    typed = if_true if isinstance(if_true, Node) else if_false
    assert isinstance(typed, Node)
    if_true, if_false = typed.like(if_true), typed.like(if_false)
    if condition.is_constant:
        return if_true if condition.attr else if_false
    if if_true is if_false:
        return if_true
    return condition.graph.node("select", typed.dtype, (condition, if_true, if_false))


@dataclass(eq=False, repr=False)
class Loop:
    """While `condition` holds, each of `carries` takes the matching value of `updates`."""

    index: int
    starts: list[Node]
    rare: bool
    carries: list[Node] = field(default_factory=list)
    updates: list[Node] = field(default_factory=list)
    condition: Node = field(init=False)
    results: list[Node] = field(default_factory=list)  # the last values of the carries


class Graph:
    """Makes nodes, in an order in which each comes after its arguments.

    `extras` are the operations that the target has, of those that only some do. They change no
    result. "scale" is a product with a power of two. "rarely" is a "select" whose condition seldom
    holds, and which branches.
    """

    def __init__(self, extras: Collection[str] = ()) -> None:
        self.extras = extras
        self.loop_numbers = count(1)
        self.loops: dict[tuple[Any, ...], list[Loop]] = {}  # by first value and outer loops
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._axes: dict[int, Loop] = {}  # loops that are yet to be made
        self.memo: dict[Any, Any] = {}  # for sharing computations that contain a loop

    def node(
        self,
        op: str,
        dtype: DTypeLike,
        args: tuple[Node, ...] = (),
        attr: Any = None,
        loops: frozenset[Loop] = frozenset(),
        binds: frozenset[Loop] = frozenset(),
    ) -> Node:
        dtype = np.dtype(dtype)
        # Bytes tell 0.0 from -0.0, and make NaN equal to itself.
        identity = attr.tobytes() if isinstance(attr, np.generic | np.ndarray) else attr
        key = (op, dtype, args, identity)
        if key not in self._nodes:
            if len(self._nodes) >= MAX_NODES:
                raise UnsupportedOperation(f"a program of more than {MAX_NODES:,} operations")
            loops = loops.union(*(arg.loops for arg in args))
            loops = loops - binds if binds else loops
            self._nodes[key] = Node(self, op, dtype, args, attr, loops, len(self._nodes))
        return self._nodes[key]

    def constant(self, value: Any, dtype: DTypeLike) -> Node:
        return self.node("constant", dtype, attr=np.dtype(dtype).type(value))

    def blank(self, length: int, dtype: DTypeLike) -> Node:
        """A new array, for one chain of stores to fill."""
        return self.node("blank", dtype, attr=((length,), len(self._nodes)))

    def axis(self, number: int) -> Node:
        """The position along an axis of whichever array a formula describes."""
        if number not in self._axes:
            self._axes[number] = Loop(-1 - number, [], rare=False)
        return self.node("axis", INT32, attr=number, loops=frozenset({self._axes[number]}))

    def lookup(self, table: NDArray[Any], position: Node) -> Node:
        """Read a constant 1-D table. `position` must be inside it in every lane."""
        if position.is_constant:
            return self.constant(table[position.attr], table.dtype)
        return self.node("lookup", table.dtype, (position.convert(INT32),), table)

    def apply(self, op: str, *args: Node) -> Node:
        dtype = BOOL if op in COMPARISONS else args[0].dtype
        if op in FOLDS and all(arg.is_constant for arg in args):
            with np.errstate(all="ignore"):
                return self.constant(FOLDS[op](*(arg.attr for arg in args)), dtype)
        if op == "mul" or (op == "and" and dtype == BOOL):
            for unit, other in (args, args[::-1]):
                if unit.is_constant and unit.attr == 1:
                    return other
            args = tuple(sorted(args, key=lambda arg: arg.index))  # a * b and b * a share a node
        return self.node(op, dtype, args)
