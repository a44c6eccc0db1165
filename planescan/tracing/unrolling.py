"""How the size of a system decides the form of its kernels."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from planescan_kernels import all_equations

MOST_IN_REGISTERS = 8  # variables
MOST_WITH_JACOBIAN = 16
_LONGEST_UNROLLED = 36  # array, in the equations of a small system
_COSTLY = frozenset({"sin", "cos", "tan", "tanh", "exp", "log", "pow", "logistic", "atan2"})


def unrolled_size(variables: int, *jaxprs: Any) -> int | None:
    """The largest array that kernels should keep in registers, or None for all."""
    computed = [  # only results count, since a table of constants costs no code
        (equation.primitive.name, getattr(variable.aval, "size", 1))
        for equation in all_equations(jaxprs)
        for variable in equation.outvars
    ]
    costly = (size for operation, size in computed if operation in _COSTLY)
    if max((variables, *costly)) > MOST_IN_REGISTERS:
        return MOST_IN_REGISTERS
    return _LONGEST_UNROLLED if any(size > _LONGEST_UNROLLED for _, size in computed) else None


def where_marked(
    marks: NDArray[Any], state: jax.Array, change: Callable[[Any, jax.Array], jax.Array]
) -> jax.Array:
    """Apply `change(mark, value)` to the variables with a mark. The others cost nothing."""
    if not marks.any():
        return state
    if len(marks) > MOST_IN_REGISTERS:
        return jnp.where(
            marks > 0, change(np.where(marks, marks, 1).astype(state.dtype), state), state
        )
    return jnp.stack([change(m, x) if m else x for m, x in zip(marks.tolist(), state, strict=True)])
