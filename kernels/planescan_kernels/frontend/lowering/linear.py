"""Rewrite a marked linear map as a sparse matrix times its input, where that is less work.

JAX's forward derivative repeats the chain rule for every tangent vector, and keeps the order of the
user's products. Collecting the coefficients first shares them between vectors and with the state's
own step. Only derivatives are marked, so nothing that a user wrote is reordered.
"""

from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

from jax.extend.core import JaxprEqn

from ...ir.formulas import Value
from ...ir.graph import Node, select
from ...ir.liveness import closure
from ...program import COUNTED, LINEAR_INPUT, LINEAR_OUTPUT, ROUGH
from .interpreter import Interpreter, Rule, array_of, each

Form = dict[Node, Node]  # the coefficient of each input


class _NotLinear(Exception):
    pass


def _marked(op: str, x: Node) -> Node:
    return x.graph.node(op, x.dtype, (x,))


def _name(interpreter: Interpreter, equation: JaxprEqn, operand: Any) -> Value:
    name = equation.params["name"]
    if name == ROUGH:
        return interpreter.elementwise(partial(_marked, "rough"), operand, operand)
    if interpreter.is_large(operand):  # a large linear map is not rewritten as a matrix
        return operand
    if name == LINEAR_INPUT:
        return each(lambda x: x if x.is_constant else _marked("input", x), operand)
    if name == LINEAR_OUTPUT:
        return array_of(_cheaper(list(operand.flat)), operand.shape)
    return each(partial(_marked, "counted"), operand) if name == COUNTED else operand


def _upstream(outputs: Iterable[Node]) -> set[Node]:
    return closure(outputs, lambda node: () if node.op == "input" else node.args)


def _cheaper(outputs: list[Node]) -> list[Node]:
    forms: dict[Node, Form] = {}
    before = _upstream(outputs)
    try:
        for node in sorted(before, key=lambda node: node.index):
            forms[node] = _form(node, forms)
    except _NotLinear:
        return outputs
    collected = [_product(forms[node]) if forms[node] else node for node in outputs]
    loops = [node.loops for node in before if node.op == "input"]

    def cost(nodes: set[Node]) -> int:
        return sum(_is_work(node) and node.loops in loops for node in nodes)

    return collected if cost(_upstream(collected)) < cost(before) else outputs


def _is_work(node: Node) -> bool:
    fused = node.op in ("add", "sub") and any(arg.op in ("mul", "div") for arg in node.args)
    return not fused and node.op not in ("neg", "input")


def _product(form: Form) -> Node:
    # Plain terms first, so that every product can fuse with a sum.
    terms = sorted((factor * x for x, factor in form.items()), key=lambda term: term.op == "mul")
    return reduce(Node.__add__, terms)


def _times(value: Node, factor: Node) -> Node:
    """Factors that stay the same in a loop are taken together, and so multiplied outside it."""
    if factor.is_constant and factor.attr == -1:
        return -value
    for steady, product in ((value, factor), (factor, value)):
        if product.op == "mul" and steady.loops < product.loops:
            for inner, varying in (product.args, product.args[::-1]):
                if inner.loops | steady.loops < product.loops:
                    return (steady * inner) * varying
    return value * factor


def _form(node: Node, forms: dict[Node, Form]) -> Form:
    """Empty if the node does not depend on the inputs."""
    if node.op == "input":
        return {node: node.like(1)}
    if node.op == "result":  # a loop hides what it depends on
        raise _NotLinear
    parts = [forms[arg] for arg in node.args]
    if not any(parts):
        return {}
    op, args, zero = node.op, node.args, node.like(0)
    if op == "neg":
        return {x: -factor for x, factor in parts[0].items()}
    if op in ("mul", "div") and not parts[1]:
        return {
            x: _times(args[1], factor) if op == "mul" else factor / args[1]
            for x, factor in parts[0].items()
        }
    if op == "mul" and not parts[0]:
        return {x: _times(args[0], factor) for x, factor in parts[1].items()}
    if op not in ("add", "sub", "select"):
        raise _NotLinear
    left, right = parts[-2:]
    if any(not part and arg is not zero for part, arg in zip(parts[-2:], args[-2:], strict=True)):
        raise _NotLinear
    if op == "select":
        return {x: select(args[0], left.get(x, zero), right.get(x, zero)) for x in left | right}
    signed = {x: -factor for x, factor in right.items()} if op == "sub" else right
    return left | signed | {x: left[x].apply(op, right[x]) for x in left if x in right}


RULES: dict[str, Rule] = {"name": _name}
