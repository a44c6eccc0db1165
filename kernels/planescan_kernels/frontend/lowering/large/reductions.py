"""Combining the elements of a formula, from first to last."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.extend.core import JaxprEqn

from ....ir.formulas import Formula, Value, folded, from_memory, in_memory, readable, split_place
from ....ir.graph import BOOL, INT32, Graph, Node, select
from ....ir.loops import while_loop
from ...jaxprs import result_type
from ..elementwise import convert, maximum, minimum
from ..interpreter import Combine, Interpreter, Rule
from ..reductions import CUMULATIVE, REDUCTIONS, dot_operations
from .shapes import spread


def _neutral(graph: Graph, value: float, dtype: np.dtype[Any]) -> Node:
    if dtype == BOOL:
        return graph.constant(value not in (0, -math.inf), dtype)
    if dtype.kind == "f":
        return graph.constant(value, dtype)
    limits = np.iinfo(dtype)
    special = {math.inf: limits.max, -math.inf: limits.min, -1: ~dtype.type(0)}
    return graph.constant(special.get(value, value), dtype)


def _last(operand: Value, axes: Sequence[int]) -> Formula:
    order = [*(k for k in range(operand.ndim) if k not in axes), *axes]
    return spread(operand, [operand.shape[k] for k in order], np.argsort(order).tolist())


def _reduction(combine: Combine, of_nothing: float) -> Rule:
    def rule(interpreter: Interpreter, equation: JaxprEqn, operand: Value) -> Value:
        result = result_type(equation)
        first = _neutral(interpreter.graph, of_nothing, np.dtype(result.dtype))
        if not operand.size:
            return Formula(first, result.shape)
        return folded(_last(operand, sorted(equation.params["axes"])), result.ndim, combine, first)

    return rule


def _position_of_best(combine: Combine, of_nothing: float) -> Rule:
    def rule(interpreter: Interpreter, equation: JaxprEqn, operand: Value) -> Value:
        graph, result = interpreter.graph, result_type(equation)
        rows, kept = _last(readable(operand), equation.params["axes"]), result.ndim
        best = folded(rows, kept, combine, _neutral(graph, of_nothing, rows.node.dtype))
        wins = rows.node.eq(best.node) | rows.node.ne(rows.node)  # NaN wins
        last = graph.constant(rows.shape[-1] - 1, result.dtype)
        positions = select(wins, graph.axis(kept).convert(result.dtype), last)
        return folded(Formula(positions, rows.shape), kept, minimum, last)

    return rule


def _dot_general(interpreter: Interpreter, equation: JaxprEqn, left: Value, right: Value) -> Value:
    result, (contracted, batched) = result_type(equation), equation.params["dimension_numbers"]
    zero = interpreter.graph.constant(0, result.dtype)
    if not left.size or not right.size:
        return Formula(zero, result.shape)
    shape = (*result.shape, *(left.shape[k] for k in contracted[0]))
    free, factors = iter(range(len(batched[0]), result.ndim)), []
    for side, batch, inner in zip((left, right), batched, contracted, strict=True):
        named = {k: j for j, k in enumerate(batch)} | {
            k: j for j, k in enumerate(inner, result.ndim)
        }
        dimensions = [named[k] if k in named else next(free) for k in range(side.ndim)]
        factors.append(convert(spread(side, shape, dimensions).node, zero.dtype))
    add, multiply = dot_operations(zero.dtype)
    products = Formula(multiply(*factors), shape)
    return folded(products, result.ndim, add, zero) if contracted[0] else products


def _cumulative(combine: Combine) -> Rule:
    def rule(interpreter: Interpreter, equation: JaxprEqn, operand: Value) -> Formula:
        graph, axis, shape = interpreter.graph, equation.params["axis"], operand.shape
        backwards, stride = equation.params["reverse"], math.prod(shape[axis + 1 :])

        def iteration(carries: list[Node]) -> tuple[Node, list[Node]]:
            count, array = carries
            here = operand.size - 1 - count if backwards else count
            begins = split_place(count, shape)[axis].eq(0)
            before = select(begins, here, here + (stride if backwards else -stride))
            own = array.at(here)
            total = select(begins, own, combine(array.at(before), own))
            return count < operand.size, [count + 1, array.store(here, total)]

        starts = [graph.constant(0, INT32), in_memory(operand)]
        return from_memory(while_loop(graph, starts, iteration)[1], shape)

    return rule


RULES: dict[str, Rule] = {
    **{name: _reduction(*how) for name, how in REDUCTIONS.items()},
    **{name: _cumulative(combine) for name, combine in CUMULATIVE.items()},
    "argmax": _position_of_best(maximum, -math.inf),
    "argmin": _position_of_best(minimum, math.inf),
    "dot_general": _dot_general,
}
