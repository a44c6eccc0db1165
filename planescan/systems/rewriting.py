"""Swap some operations of a traced function for others, at any depth."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax

# By the name of a primitive. Each is called with the operands, and the primitive's parameters.
Replacements = Mapping[str, Callable[..., Any]]


def rewritten(item: Any, replacements: Replacements) -> Any:
    """`item` is a jaxpr, closed or not, or any parameter of an operation."""
    if type(item) in (list, tuple):
        return type(item)(rewritten(part, replacements) for part in item)
    if not hasattr(item, "eqns"):
        return item
    jaxpr = getattr(item, "jaxpr", item)
    changed = jaxpr.replace(eqns=[_equation(equation, replacements) for equation in jaxpr.eqns])
    return changed if jaxpr is item else item.replace(jaxpr=changed)


def _equation(equation: Any, replacements: Replacements) -> Any:
    params = {name: rewritten(value, replacements) for name, value in equation.params.items()}
    if (replacement := replacements.get(equation.primitive.name)) is None:
        return equation.replace(params=params)
    operands = [
        jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type)
        for aval in (atom.aval for atom in equation.invars)
    ]
    (call,) = jax.make_jaxpr(jax.jit(partial(replacement, **params)))(*operands).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
