"""Swap some operations of a traced function for others, at any depth."""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax

# By the name of a primitive. Each is called with the operands, and the primitive's parameters.
Replacements = Mapping[str, Callable[..., Any]]


def rewritten(item: Any, replacements: Replacements) -> Any:
    """`item` is a jaxpr, closed or not, or any parameter of an operation."""
    return with_equations(item, lambda equation, _: _replaced(equation, replacements))


def with_equations(item: Any, change: Callable[[Any, Any], Any]) -> Any:
    """Apply `change(equation, its jaxpr)`, inner ones first.

    What is unchanged stays the same object, so JAX can reuse what it has derived from it.
    """
    done: dict[int, Any] = {}

    def visit(item: Any) -> Any:
        if type(item) in (list, tuple):
            parts = list(map(visit, item))
            return item if all(map(operator.is_, parts, item)) else type(item)(parts)
        if not hasattr(item, "eqns"):
            return item
        if id(item) not in done:
            jaxpr = getattr(item, "jaxpr", item)
            equations = [change(inner(equation), jaxpr) for equation in jaxpr.eqns]
            done[id(item)] = item
            if not all(map(operator.is_, equations, jaxpr.eqns)):
                changed = jaxpr.replace(eqns=equations)
                done[id(item)] = changed if jaxpr is item else item.replace(jaxpr=changed)
        return done[id(item)]

    def inner(equation: Any) -> Any:
        params = {name: visit(value) for name, value in equation.params.items()}
        same = all(map(operator.is_, params.values(), equation.params.values()))
        return equation if same else equation.replace(params=params)

    return visit(item)


def _replaced(equation: Any, replacements: Replacements) -> Any:
    if (replacement := replacements.get(equation.primitive.name)) is None:
        return equation
    operands = [
        jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type)
        for aval in (atom.aval for atom in equation.invars)
    ]
    (call,) = jax.make_jaxpr(jax.jit(partial(replacement, **equation.params)))(*operands).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
