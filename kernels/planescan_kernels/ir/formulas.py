"""A large array is one scalar formula in its positions, so its code does not grow with it.

Two nodes consume a formula: `array` keeps it in memory, and `fold` combines it along its last axes.
The pass `fuse_loops` turns both into loops.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .graph import BOOL, FOLDS, INT32, Graph, Node, select
from .liveness import closure

Shape: TypeAlias = tuple[int, ...]

_LIGHT_ON_FLOATS = ("at", "lookup", "select", "rough", "neg")
_MOST_LIGHT_NODES, _MOST_LIGHT_LOADS = 24, 2


@dataclass(frozen=True)
class Formula:
    """`node` is the element at `graph.axis(0)`, `graph.axis(1)`..."""

    node: Node
    shape: Shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, place: Sequence[Node]) -> Node:
        """The element at other positions, which is computed anew."""
        copies: dict[Node, Node] = {}
        for node in sorted(_varying(self.node), key=lambda node: node.index):
            if node.op == "axis":
                copies[node] = place[node.attr]
            else:
                args = [copies.get(arg, arg) for arg in node.args]
                copies[node] = with_arguments(node.graph, node, args)
        return copies.get(self.node, self.node)


Value: TypeAlias = NDArray[Any] | Formula  # the first is of nodes


def _varies(node: Node) -> bool:
    return any(loop.index < 0 for loop in node.loops)


def _varying(root: Node) -> set[Node]:
    return closure(filter(_varies, [root]), lambda node: filter(_varies, node.args))


def axes_of(graph: Graph, shape: Sequence[int]) -> list[Node]:
    return [
        graph.constant(0, INT32) if length == 1 else graph.axis(k) for k, length in enumerate(shape)
    ]


def _shifted(position: Node) -> tuple[Node | None, int]:
    """Its parts: one that varies, and a constant."""
    if position.is_constant:
        return None, int(position.attr)
    if position.op == "add" and position.args[1].is_constant:
        return position.args[0], int(position.args[1].attr)
    return position, 0


def plus(a: Node, b: Node | int) -> Node:
    """For positions. Constants are collected, so that equal ones are seen to be."""
    (first, shift), (second, other) = _shifted(a), _shifted(a.like(b))
    total = first + second if first and second else first or second
    constant = a.like(np.int64(shift + other).astype(a.dtype))
    return constant if total is None else total + constant if constant.attr else total


def with_arguments(graph: Graph, node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    if node.op == "between":
        return between(args[0], *node.attr)
    if node.op == "add" and node.dtype == INT32:
        return plus(*args)
    if node.op == "select":
        return select(*args)
    if node.op == "lookup":
        return graph.lookup(node.attr, args[0])
    if node.op == "at":
        return args[0].at(args[1])
    if node.op in ("convert", "bitcast"):
        return args[0].convert(node.dtype) if node.op == "convert" else args[0].bitcast(node.dtype)
    if node.op in FOLDS:
        return graph.apply(node.op, *args)
    return graph.node(node.op, node.dtype, tuple(args), node.attr)


def between(position: Node, low: int, high: int) -> Node:
    """Whether low <= position < high. On an axis this stays visible, so a loop can be cut there."""
    rest, shift = _shifted(position)
    if rest is None:
        return position.graph.constant(low <= shift < high, BOOL)
    if rest.op == "axis":
        return position.graph.node("between", BOOL, (rest,), (low - shift, high - shift))
    return plus(position, -low).bitcast(np.uint32) < high - low


def flat_place(graph: Graph, place: Sequence[Node], shape: Sequence[int]) -> Node:
    total = graph.constant(0, INT32)
    for position, length in zip(place, shape, strict=True):
        total = plus(total * length, position)
    return total


def split_place(flat: Node, shape: Sequence[int]) -> list[Node]:
    """The inverse of `flat_place`."""
    place = []
    for k in reversed(range(len(shape))):
        if shape[k] == 1 or math.prod(shape[:k]) == 1:
            place.append(flat.like(0) if shape[k] == 1 else flat)
        else:
            quotient = flat.apply("idiv", shape[k])
            place.append(flat - quotient * shape[k])
            flat = quotient
    return place[::-1]


def from_memory(array: Node, shape: Sequence[int]) -> Formula:
    graph = array.graph
    return Formula(array.at(flat_place(graph, axes_of(graph, shape), shape)), tuple(shape))


def from_constants(graph: Graph, values: NDArray[Any]) -> Formula:
    """Its table leaves out the axes along which nothing changes."""
    shape, values = values.shape, np.ascontiguousarray(values)
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if np.broadcast_to(first, values.shape).tobytes() == values.tobytes():
            values = first
    place = flat_place(graph, axes_of(graph, values.shape), values.shape)
    if values.dtype == BOOL:
        return Formula(graph.lookup(values.ravel().astype(np.uint8), place).ne(0), shape)
    return Formula(graph.lookup(values.ravel(), place), shape)


def as_formula(value: Value) -> Formula:
    if isinstance(value, Formula):
        return value
    nodes: list[Node] = list(value.flat)
    first = nodes[0]
    if all(node is first for node in nodes):
        return Formula(first, value.shape)
    if all(node.is_constant for node in nodes):
        return from_constants(first.graph, np.reshape([node.attr for node in nodes], value.shape))
    return from_memory(first.graph.node("pack", first.dtype, tuple(nodes)), value.shape)


def _bound(graph: Graph, axes: range) -> frozenset[Any]:
    return frozenset().union(*(graph.axis(k).loops for k in axes))


def in_memory(value: Value, *, copy: bool = False) -> Node:
    formula = as_formula(value)
    node, graph = formula.node, formula.node.graph
    reads_whole = node.op == "at" and node.args[0].length == formula.size
    if reads_whole and not copy and from_memory(node.args[0], formula.shape) == formula:
        return node.args[0]
    bound = _bound(graph, range(formula.ndim))
    return graph.node("array", node.dtype, (node,), (formula.shape,), binds=bound)


def folded(formula: Formula, kept: int, combine: Callable[..., Node], first: Node) -> Formula:
    """Combine the elements along all but the first `kept` axes, in order."""
    graph, shape = first.graph, formula.shape[:kept]
    bound, attr = _bound(graph, range(kept, formula.ndim)), (formula.shape, kept, combine)
    node = graph.node("fold", first.dtype, (formula.node, first), attr, binds=bound)
    if not _varies(node):  # then its loop needs none round it
        whole = (1,) * kept + formula.shape[kept:], 0, combine
        return Formula(graph.node("fold", first.dtype, node.args, whole, binds=bound), shape)
    return from_memory(in_memory(Formula(node, shape)), shape)


def readable(value: Value) -> Formula:
    """The same array, made cheap to read at any position and any number of times."""
    formula = as_formula(value)
    nodes = _varying(formula.node)
    heavy = any(
        node.op in ("element", "fetch")
        or (node.dtype.kind == "f" and node.op not in _LIGHT_ON_FLOATS)
        for node in nodes
    )
    loads = sum(node.op == "at" for node in nodes)
    if heavy or len(nodes) > _MOST_LIGHT_NODES or loads > _MOST_LIGHT_LOADS:
        return from_memory(in_memory(formula), formula.shape)
    return formula


def unrolled(value: Value) -> NDArray[Any]:
    if not isinstance(value, Formula):
        return value
    formula, graph = readable(value) if value.size > 1 else value, value.node.graph
    places = ([graph.constant(k, INT32) for k in place] for place in np.ndindex(value.shape))
    return np.fromiter((formula[place] for place in places), dtype=object).reshape(value.shape)
