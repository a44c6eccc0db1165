"""Branches and loops. A branch runs every arm and then selects."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np
from jax.extend.core import JaxprEqn

from ...ir.formulas import (
    Formula,
    Value,
    as_formula,
    axes_of,
    from_memory,
    in_memory,
    plus,
    readable,
    unrolled,
)
from ...ir.graph import INT32, Node, select
from ...ir.loops import while_loop
from ...program import SELDOM
from ..jaxprs import loop_operands, types_of
from .elementwise import choose
from .indexing import pick
from .interpreter import Array, Interpreter, Rule, array_of, each


def _each(interpreter: Interpreter, function: Callable[..., Node], *values: Value) -> Value:
    """The axes of each value are the first axes of the last."""
    if interpreter.is_large(values[-1]):
        return interpreter.elementwise(function, values[-1], *values)
    return each(function, *(unrolled(value).T for value in values)).T


def _cond(
    interpreter: Interpreter, equation: JaxprEqn, index: Array, *operands: Value
) -> list[Value]:
    arms = [
        interpreter.only_if(index.item().eq(position)).call(branch, operands)
        for position, branch in enumerate(equation.params["branches"])
    ]
    return [_each(interpreter, choose, index, *cases) for cases in zip(*arms, strict=True)]


def _loop(
    interpreter: Interpreter,
    starts: Sequence[Value],
    iteration: Callable[[list[Any]], tuple[Node, Sequence[Value]]],
) -> list[Any]:
    """`while_loop` over arrays."""
    large = list(map(interpreter.is_large, starts))

    def flatten(values: Sequence[Value], others: Sequence[Node] = ()) -> list[Node]:
        nodes: list[Node] = []
        for value, is_large in zip(values, large, strict=True):
            if not is_large:
                nodes += unrolled(value).flat
                continue
            array = in_memory(value)
            # Arrays are replaced one at a time, so none may take the place of another as it is.
            moves = array in others and array is not others[len(nodes)]
            nodes.append(in_memory(value, copy=True) if moves else array)
        return nodes

    def unflatten(nodes: list[Node]) -> list[Value]:
        remaining = iter(nodes)
        return [
            from_memory(next(remaining), start.shape)
            if is_large
            else array_of(islice(remaining, start.size), start.shape)
            for start, is_large in zip(starts, large, strict=True)
        ]

    def flat_iteration(carries: list[Node]) -> tuple[Node, list[Node]]:
        condition, updates = iteration(unflatten(carries))
        return condition, flatten(updates, carries)

    graph, rare = interpreter.graph, interpreter.rare
    return unflatten(while_loop(graph, flatten(starts), flat_iteration, rare=rare))


def _hoisted(operands: Sequence[Value]) -> list[Value]:
    """What a loop reads is computed before it, and not in each turn."""
    return [readable(x) if isinstance(x, Formula) else x for x in operands]


def _while(interpreter: Interpreter, equation: JaxprEqn, *operands: Value) -> list[Value]:
    params = equation.params
    if any(one.params.get("name") == SELDOM for one in params["cond_jaxpr"].eqns):
        interpreter = replace(interpreter, rare=True)
    for_cond, for_body, starts = loop_operands(params, operands)
    for_cond, for_body = _hoisted(for_cond), _hoisted(for_body)

    def iteration(carries: list[Value]) -> tuple[Node, list[Value]]:
        holds = unrolled(interpreter.call(params["cond_jaxpr"], [*for_cond, *carries])[0])
        if holds.size == 1 and holds.item().op == "counted":  # it ends whatever the lanes hold
            return holds.item(), interpreter.call(params["body_jaxpr"], [*for_body, *carries])
        inside = interpreter.only_if(reduce(operator.or_, holds.flat))
        assert inside.active is not None
        updates = inside.call(params["body_jaxpr"], [*for_body, *carries])
        if holds.ndim:  # under vmap there is a condition for each index of the leading axes
            updates = [
                _each(interpreter, select, holds, new, old)
                for new, old in zip(updates, carries, strict=True)
            ]
        return inside.active, updates

    return _loop(interpreter, starts, iteration)


def _scan(interpreter: Interpreter, equation: JaxprEqn, *operands: Value) -> list[Value]:
    params, graph = equation.params, interpreter.graph
    constants, starts, inputs = loop_operands(params, operands)
    constants, inputs = _hoisted(constants), _hoisted(inputs)
    carried, length = len(starts), params["length"]
    order = slice(None, None, -1 if params["reverse"] else 1)
    avals = types_of(equation.outvars[carried:])
    outputs = [interpreter.constants(np.zeros(aval.shape), aval.dtype) for aval in avals]
    if length == 0:
        return [*starts, *outputs]

    def row_of(x: Value, count: Node, position: Node) -> Value:
        shape = x.shape[1:]
        if interpreter.is_large(x):
            return interpreter.tidied(
                Formula(as_formula(x)[[position, *axes_of(graph, shape)]], shape)
            )
        columns = unrolled(x)[order].reshape(length, -1).T
        return array_of((pick(series, count) for series in columns), shape)

    def iteration(carries: list[Any]) -> tuple[Node, list[Value]]:
        count = carries[0].item()
        position = length - 1 - count if params["reverse"] else count
        rows = [row_of(x, count, position) for x in inputs]
        results = interpreter.call(params["jaxpr"], [*constants, *carries[1 : 1 + carried], *rows])
        stacks = [
            _with_row(stack, row, position)
            for stack, row in zip(carries[1 + carried :], results[carried:], strict=True)
        ]
        return count < length, [array_of([count + 1], ()), *results[:carried], *stacks]

    ends = _loop(interpreter, [interpreter.constants(0, INT32), *starts, *outputs], iteration)
    stacks = (x if isinstance(x, Formula) else x[order] for x in ends[1 + carried :])
    return [*ends[1 : 1 + carried], *stacks]


def _with_row(stack: Value, row: Value, position: Node) -> Value:
    if not isinstance(stack, Formula):
        # Registers cannot be indexed, so rows enter a queue that is full when the loop ends.
        return np.concatenate([stack[1:], unrolled(row)[np.newaxis]])
    if isinstance(row, Formula):
        first, *others = axes_of(position.graph, stack.shape)
        return Formula(select(first.eq(position), readable(row)[others], stack.node), stack.shape)
    array = in_memory(stack)
    for k, value in enumerate(row.flat):
        array = array.store(plus(position * row.size, k), value)
    return from_memory(array, stack.shape)


RULES: dict[str, Rule] = {"cond": _cond, "while": _while, "scan": _scan}
