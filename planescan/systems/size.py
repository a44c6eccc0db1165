"""How the size of a system decides the form of its kernels."""

from collections.abc import Iterator
from typing import Any

from jax.extend.core import jaxprs_in_params

MOST_IN_REGISTERS = 8  # variables
MOST_WITH_JACOBIAN = 16
_LONGEST_UNROLLED = 36  # array, in the equations of a small system
_COSTLY = frozenset({"sin", "cos", "tan", "tanh", "exp", "log", "pow", "logistic", "atan2"})


def unrolled_size(variables: int, *jaxprs: Any) -> int | None:
    """The largest array that kernels should keep in registers, or None for all."""
    computed = [pair for jaxpr in jaxprs for pair in _computed(jaxpr)]
    costly = (size for operation, size in computed if operation in _COSTLY)
    if max((variables, *costly)) > MOST_IN_REGISTERS:
        return MOST_IN_REGISTERS
    return _LONGEST_UNROLLED if any(size > _LONGEST_UNROLLED for _, size in computed) else None


def _computed(closed: Any) -> Iterator[tuple[str, int]]:
    """Each operation and the size of its result. A table of constants costs no code."""
    for equation in getattr(closed, "jaxpr", closed).eqns:
        for variable in equation.outvars:
            yield equation.primitive.name, getattr(variable.aval, "size", 1)
        for inner in jaxprs_in_params(equation.params):
            yield from _computed(inner)
