"""How the size of a system decides the form of its kernels."""

from typing import Any

from jax.extend.core import jaxprs_in_params

MOST_IN_REGISTERS = 8  # variables
MOST_WITH_JACOBIAN = 16
_LONGEST_UNROLLED = 32  # array, in the equations of a small system


def unrolled_size(variables: int, *jaxprs: Any) -> int | None:
    """The largest array that kernels should keep in registers, or None for all."""
    if variables > MOST_IN_REGISTERS:
        return MOST_IN_REGISTERS
    return _LONGEST_UNROLLED if max(map(_largest_array, jaxprs)) > _LONGEST_UNROLLED else None


def _largest_array(closed: Any) -> int:
    """Of those that it computes. A table of constants costs no code."""
    equations = getattr(closed, "jaxpr", closed).eqns
    own = (getattr(variable.aval, "size", 1) for one in equations for variable in one.outvars)
    inner = (_largest_array(jaxpr) for one in equations for jaxpr in jaxprs_in_params(one.params))
    return max((*own, *inner), default=0)
