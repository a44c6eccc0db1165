"""Operations that combine elements, always from first to last."""

import math
import operator
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate

import numpy as np
from jax.extend.core import JaxprEqn
from numpy.typing import DTypeLike

from ...ir.formulas import Value
from ...ir.graph import BOOL, Node, select
from ..jaxprs import result_type
from .elementwise import convert, maximum, minimum
from .interpreter import Array, Combine, Interpreter, Rule, array_of, each


def _group_axes(array: Array, *groups: Sequence[int]) -> Array:
    """Merge each group of axes into one. The other axes come first, merged too."""
    listed = [axis for group in groups for axis in group]
    others = [axis for axis in range(array.ndim) if axis not in listed]
    shape = [math.prod(array.shape[axis] for axis in group) for group in (others, *groups)]
    return array.transpose(others + listed).reshape(shape)


def _reduction(combine: Combine, of_nothing: float) -> Rule:
    def rule(interpreter: Interpreter, equation: JaxprEqn, operand: Array) -> Value:
        result = result_type(equation)
        if operand.size == 0:
            return interpreter.constants(np.full(result.shape, of_nothing), result.dtype)
        rows = _group_axes(operand, equation.params["axes"])
        return array_of((reduce(combine, row) for row in rows), result.shape)

    return rule


def _cumulative(combine: Combine) -> Rule:
    def rule(_: Interpreter, equation: JaxprEqn, operand: Array) -> Array:
        order = slice(None, None, -1 if equation.params["reverse"] else 1)
        return np.apply_along_axis(
            lambda row: array_of(accumulate(row[order], combine), row.shape)[order],
            equation.params["axis"],
            operand,
        )

    return rule


def _position_of_best(better: Combine) -> Rule:
    def rule(interpreter: Interpreter, equation: JaxprEqn, operand: Array) -> Array:
        result = result_type(equation)

        def search(row: Array) -> Node:
            best, position = row[0], interpreter.graph.constant(0, result.dtype)
            for k, value in enumerate(row[1:], 1):
                take = better(value, best) | (value.ne(value) & best.eq(best))  # NaN wins
                best, position = select(take, value, best), select(take, k, position)
            return position

        return array_of(map(search, _group_axes(operand, equation.params["axes"])), result.shape)

    return rule


def dot_operations(dtype: DTypeLike) -> tuple[Combine, Combine]:
    return (operator.or_, operator.and_) if dtype == BOOL else (operator.add, operator.mul)


def _dot_general(interpreter: Interpreter, equation: JaxprEqn, left: Array, right: Array) -> Value:
    result = result_type(equation)
    if left.size == 0 or right.size == 0:
        return interpreter.constants(np.zeros(result.shape), result.dtype)
    contracted, batched = equation.params["dimension_numbers"]
    left, right = (
        _group_axes(each(lambda x: convert(x, result.dtype), side), batch, inner).swapaxes(0, 1)
        for side, batch, inner in zip((left, right), batched, contracted, strict=True)
    )
    add, multiply = dot_operations(result.dtype)
    sums = (
        reduce(add, map(multiply, row, column))
        for rows, columns in zip(left, right, strict=True)
        for row in rows
        for column in columns
    )
    return array_of(sums, result.shape)


REDUCTIONS: dict[str, tuple[Combine, float]] = {
    "reduce_sum": (operator.add, 0),
    "reduce_prod": (operator.mul, 1),
    "reduce_max": (maximum, -math.inf),
    "reduce_min": (minimum, math.inf),
    "reduce_and": (operator.and_, -1),
    "reduce_or": (operator.or_, 0),
}
CUMULATIVE: dict[str, Combine] = {
    "cumsum": operator.add,
    "cumprod": operator.mul,
    "cummax": maximum,
    "cummin": minimum,
}
RULES: dict[str, Rule] = {
    **{name: _reduction(*how) for name, how in REDUCTIONS.items()},
    **{name: _cumulative(combine) for name, combine in CUMULATIVE.items()},
    "argmax": _position_of_best(operator.gt),
    "argmin": _position_of_best(operator.lt),
    "dot_general": _dot_general,
}
