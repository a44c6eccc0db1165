"""Swap some operations of a traced function for others, at any depth."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import jax

from planescan_kernels.frontend.jaxprs import opened, types_of, walk

# By the name of a primitive. Each is called with the operands, and the primitive's parameters.
Replacements = Mapping[str, Callable[..., Any]]


def rewritten(closed: Any, replacements: Replacements) -> Any:
    def change(equation: Any, _: Any) -> Any:
        if (replacement := replacements.get(equation.primitive.name)) is None:
            return equation
        return call_of(jax.jit(partial(replacement, **equation.params)), equation.invars, equation)

    return with_equations(closed, change)


def with_equations(closed: Any, change: Callable[[Any, Any], Any]) -> Any:
    """Apply `change(equation, its jaxpr)`, inner ones first.

    What is unchanged stays the same object, so JAX can reuse what it has derived from it.
    """

    def visit(item: Any, descend: Callable[[Any], Any]) -> Any:
        jaxpr = opened(item)
        equations = [change(_with_inner(equation, descend), jaxpr) for equation in jaxpr.eqns]
        if all(map(operator.is_, equations, jaxpr.eqns)):
            return item
        changed = jaxpr.replace(eqns=equations)
        return changed if jaxpr is item else item.replace(jaxpr=changed)

    return walk(closed, visit)


def _with_inner(equation: Any, descend: Callable[[Any], Any]) -> Any:
    # The jaxprs of a linear solve, which are in a named tuple, stay as JAX has derived them.
    params = {k: v if hasattr(v, "_fields") else descend(v) for k, v in equation.params.items()}
    same = all(map(operator.is_, params.values(), equation.params.values()))
    return equation if same else equation.replace(params=params)


def call_of(jitted: Callable[..., Any], atoms: Sequence[Any], equation: Any) -> Any:
    """An equation that computes the results of `equation` as `jitted(*atoms)`."""
    specs = [jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in types_of(atoms)]
    (call,) = jax.make_jaxpr(jitted)(*specs).eqns
    return call.replace(invars=atoms, outvars=equation.outvars)
