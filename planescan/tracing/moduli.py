"""Write `abs(z) ** 2` of a complex z as a sum of two squares.

JAX would take a root and square it again, and divide by that root in the derivative.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Literal

from .rewriting import call_of, with_equations


def with_squared_moduli(closed: Any) -> Any:
    return with_equations(closed, _equation)


def _equation(equation: Any, jaxpr: Any) -> Any:
    if not _is_square(equation):
        return equation
    for maker in jaxpr.eqns:
        if maker.primitive.name == "abs" and maker.outvars[0] is equation.invars[0]:
            if (z := maker.invars[0]).aval.dtype.kind != "c":
                break
            with jax.enable_x64(z.aval.dtype == jnp.complex128):
                return call_of(_sum_of_squares, [z], equation)
    return equation


def _is_square(equation: Any) -> bool:
    match equation.primitive.name, equation.invars:
        case "square", _:
            return True
        case "integer_pow", _:
            return equation.params["y"] == 2
        case "mul", [left, right]:
            return left is right
        case "pow", [_, Literal() as exponent]:
            return bool(exponent.val == 2)
    return False


@jax.jit
def _sum_of_squares(z: jax.Array) -> jax.Array:
    return jnp.square(z.real) + jnp.square(z.imag)
