"""Rewrite composite operations of a jaxpr in plain real ones, on whole arrays.

The jaxpr is interpreted while JAX traces, so that what the rules do becomes a new jaxpr.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn

from ...ir.graph import UnsupportedOperation
from .. import jaxprs
from . import (
    complex_arithmetic,
    complex_functions,
    control,
    convolution,
    keys,
    matrices,
    parts,
    sorting,
)
from .complex_arithmetic import WITH_A_ZERO_PART

# By the name of a primitive: `rule(equation, *operands)`, for one on complex numbers or keys,
_OF_PARTS = parts.RULES | keys.RULES | complex_arithmetic.RULES | complex_functions.RULES
# and `function(*operands, **params)` in plain JAX, which is expanded in its turn.
_COMPOSITES = control.COMPOSITES | convolution.COMPOSITES | matrices.COMPOSITES | sorting.COMPOSITES


def expanded(closed: Any) -> Any:
    """A jaxpr without complex numbers, keys or composite operations: `closed`, if it has none.

    Its arguments and results must be plain arrays. Raises `UnsupportedOperation`.
    """
    if not any(map(_must_change, jaxprs.all_equations(closed))):
        return closed
    trace = jax.make_jaxpr(lambda *arguments: _Expander().call(closed, arguments))
    with np.errstate(all="ignore"):  # constants are folded by NumPy
        return trace(*jaxprs.specs_of(closed.in_avals))


def _must_change(equation: JaxprEqn) -> bool:
    if equation.primitive.name in _COMPOSITES or any(map(parts.has_parts, _dtypes(equation))):
        return True
    hides_equations = equation.primitive.name == jaxprs.HIGH_LEVEL
    return hides_equations and any(map(_must_change, jaxprs.all_equations(jaxprs.callee(equation))))


class _Expander:
    def __init__(self) -> None:
        self._zero_parts: dict[int, Any] = {}  # by id, which no other can take while they are kept

    def call(self, closed: Any, arguments: Sequence[Any]) -> list[Any]:
        return jaxprs.interpret(closed, arguments, parts.constant, self._evaluate)

    def _evaluate(self, equation: JaxprEqn, operands: list[Any]) -> list[Any]:
        name = equation.primitive.name
        if (callee := jaxprs.callee(equation)) is not None:
            return self.call(callee, operands)
        if name in _COMPOSITES:
            return self.call(jaxprs.definition(equation, _COMPOSITES[name]), operands)
        if name in control.RULES:
            return list(control.RULES[name](self.call, equation.params, *operands))
        if split := [dtype for dtype in _dtypes(equation) if parts.has_parts(dtype)]:
            if name not in _OF_PARTS:
                raise UnsupportedOperation(f"the operation {name!r} on values of type {split[0]}")
            for dtype in split:
                parts.part_type(dtype)  # refuses other generators' keys
            return self._apply(_OF_PARTS[name], equation, operands)
        if name in WITH_A_ZERO_PART and any(id(x) in self._zero_parts for x in operands):
            return self._apply(WITH_A_ZERO_PART[name], equation, operands)
        return jaxprs.bind(equation, operands)

    def _apply(self, rule: Callable[..., Any], equation: JaxprEqn, operands: Any) -> list[Any]:
        returned = jaxprs.as_results(
            equation, rule(equation, *jax.tree.map(_strongly_typed, operands))
        )
        results = [
            jax.tree.map(partial(parts.broadcast, shape=aval.shape), result)
            for result, aval in zip(returned, jaxprs.types_of(equation.outvars), strict=True)
        ]
        self._zero_parts.update({id(x): x for x in results if parts.is_zero(x)})
        return results


def _dtypes(equation: JaxprEqn) -> Iterator[Any]:
    return (getattr(atom.aval, "dtype", None) for atom in (*equation.invars, *equation.outvars))


def _strongly_typed(x: Any) -> Any:
    """Beside a Python number, a weak float32 would turn into float64."""
    return jax.lax.convert_element_type(x, x.dtype) if getattr(x, "weak_type", False) else x
