"""Rearranging a formula changes the positions at which it is read."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from jax.extend.core import JaxprEqn

from ....ir.formulas import (
    Formula,
    Value,
    as_formula,
    axes_of,
    between,
    from_memory,
    in_memory,
    plus,
    readable,
    split_place,
)
from ....ir.graph import INT32, Node, select
from ...jaxprs import result_type
from .. import shapes
from ..interpreter import Interpreter, Rule

Place = list[Node]


def spread(operand: Value, shape: Sequence[int], dimensions: Sequence[int]) -> Formula:
    """Axis `k` of the operand becomes axis `dimensions[k]` of the result."""
    formula = as_formula(operand) if operand.size == math.prod(shape) else readable(operand)
    place = axes_of(formula.node.graph, shape)
    return Formula(formula[[place[k] for k in dimensions]], tuple(shape))


def either(condition: Node, a: Node, b: Node) -> Node:
    """Between two places in one array, the position is chosen and not the element."""
    if a.op == b.op == "at" and a.args[0] is b.args[0]:
        return a.args[0].at(select(condition, a.args[1], b.args[1]))
    return select(condition, a, b)


def within(position: Node, length: int) -> tuple[Node, Node]:
    """Whether it is, and the position or else one that is."""
    inside = between(position, 0, length)
    return inside, position.like(0) if length == 1 else select(inside, position, 0)


def _reshape(place: Place, shape: Any, x: Value, *, dimensions: Any = None, **_: Any) -> Node:
    if dimensions is not None:
        x = spread(x, [x.shape[k] for k in dimensions], np.argsort(dimensions).tolist())
    if [n for n in x.shape if n > 1] != [n for n in shape if n > 1]:
        return from_memory(in_memory(x), shape).node
    moving = (position for position in place if not position.is_constant)
    formula = as_formula(x)
    zero = formula.node.graph.constant(0, INT32)
    return formula[[next(moving) if length > 1 else zero for length in x.shape]]


def _slice(place: Place, _: Any, x: Value, *, start_indices: Any, strides: Any, **__: Any) -> Node:
    steps = zip(place, strides or [1] * x.ndim, start_indices, strict=True)
    return readable(x)[[plus(position * stride, start) for position, stride, start in steps]]


def _rev(place: Place, shape: Any, x: Value, *, dimensions: Any) -> Node:
    return readable(x)[[shape[k] - 1 - p if k in dimensions else p for k, p in enumerate(place)]]


def _tile(place: Place, _: Any, x: Value, *, reps: Any) -> Node:
    triples = zip(place, reps, x.shape, strict=True)
    return readable(x)[[split_place(position, counts)[1] for position, *counts in triples]]


def _pad(place: Place, _: Any, x: Value, filler: Any, *, padding_config: Any) -> Node:
    padding: Node = filler.item()
    if not x.size:
        return padding
    source, inside = [], padding.graph.constant(True, bool)
    for position, length, (low, high, gaps) in zip(place, x.shape, padding_config, strict=True):
        position = plus(position, -low)
        if low > 0 or high > 0:
            holds, position = within(position, (length - 1) * (gaps + 1) + 1)
            inside &= holds
        if gaps:
            quotient = position.apply("idiv", gaps + 1)
            inside, position = inside & (quotient * (gaps + 1)).eq(position), quotient
        source.append(position)
    return select(inside, readable(x)[source], padding)


def _concatenate(place: Place, _: Any, *parts: Value, dimension: int) -> Node:
    parts = tuple(part for part in parts if part.size)
    firsts = accumulate((part.shape[dimension] for part in parts), initial=0)
    chosen = None
    for part, first in zip(parts, firsts, strict=False):
        inside, position = within(plus(place[dimension], -first), part.shape[dimension])
        element = readable(part)[[*place[:dimension], position, *place[dimension + 1 :]]]
        chosen = element if chosen is None else either(inside, element, chosen)
    assert chosen is not None
    return chosen


def _stack(place: Place, shape: Any, *parts: Value, axis: int) -> Node:
    thin = [1 if k == axis else length for k, length in enumerate(shape)]
    others = [k for k in range(len(shape)) if k != axis]
    layers = (spread(readable(part), thin, others) for part in parts)
    return _concatenate(place, shape, *layers, dimension=axis)


def _unstack(_: Interpreter, equation: JaxprEqn, x: Value) -> list[Formula]:
    axis, shape, formula = equation.params["axis"], result_type(equation).shape, readable(x)
    graph = formula.node.graph
    place = axes_of(graph, shape)
    return [
        Formula(formula[[*place[:axis], graph.constant(k, INT32), *place[axis:]]], shape)
        for k in range(x.shape[axis])
    ]


def _split(_: Interpreter, equation: JaxprEqn, x: Value) -> list[Formula]:
    axis, formula, parts = equation.params["axis"], readable(x), []
    firsts = accumulate(equation.params["sizes"], initial=0)
    for first, length in zip(firsts, equation.params["sizes"], strict=False):
        shape = (*x.shape[:axis], int(length), *x.shape[axis + 1 :])
        place = axes_of(formula.node.graph, shape)
        place[axis] = plus(place[axis], int(first))
        parts.append(Formula(formula[place], shape))
    return parts


def by_place(element: Callable[..., Node]) -> Rule:
    """`element(place, shape, *operands, **params)` is the result's element at that place."""

    def rule(interpreter: Interpreter, equation: JaxprEqn, *operands: Value) -> Formula:
        shape = result_type(equation).shape
        place = axes_of(interpreter.graph, shape)
        return Formula(element(place, shape, *operands, **equation.params), shape)

    return rule


def _broadcast_in_dim(_: Interpreter, equation: JaxprEqn, x: Value) -> Formula:
    return spread(x, equation.params["shape"], equation.params["broadcast_dimensions"])


def _transpose(_: Interpreter, equation: JaxprEqn, x: Value) -> Formula:
    order = np.argsort(equation.params["permutation"]).tolist()
    return spread(x, result_type(equation).shape, order)


def _iota(interpreter: Interpreter, equation: JaxprEqn) -> Formula:
    result = result_type(equation)
    position = axes_of(interpreter.graph, result.shape)[equation.params["dimension"]]
    return Formula(position.convert(result.dtype), result.shape)


def _free_if_unrolled(name: str, rule: Rule) -> Rule:
    """Moving unrolled elements costs nothing, however many they are."""

    def chosen(interpreter: Interpreter, equation: JaxprEqn, *operands: Value) -> Any:
        has_formula = any(isinstance(operand, Formula) for operand in operands)
        return (rule if has_formula else shapes.RULES[name])(interpreter, equation, *operands)

    return chosen


_MOVES: dict[str, Rule] = {
    "reshape": by_place(_reshape),
    "squeeze": by_place(lambda place, shape, x, **_: _reshape(place, shape, x)),
    "slice": by_place(_slice),
    "rev": by_place(_rev),
    "concatenate": by_place(_concatenate),
    "stack": by_place(_stack),
    "transpose": _transpose,
    "unstack": _unstack,
    "split": _split,
}

RULES: dict[str, Rule] = {
    **{name: _free_if_unrolled(name, rule) for name, rule in _MOVES.items()},
    **{name: shapes.RULES[name] for name in (*shapes.COPIES, "empty", "empty2")},
    "broadcast_in_dim": _broadcast_in_dim,
    "tile": by_place(_tile),
    "pad": by_place(_pad),
    "iota": _iota,
}
