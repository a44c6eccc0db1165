"""Write `abs(z) ** 2` of a complex z as a sum of two squares.

JAX would take a root and square it again, and divide by that root in the derivative.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Literal


def with_squared_moduli(item: Any) -> Any:
    """`item` is a jaxpr, closed or not, or any parameter of an operation."""
    if type(item) in (list, tuple):
        return type(item)(map(with_squared_moduli, item))
    if not hasattr(item, "eqns"):
        return item
    jaxpr = getattr(item, "jaxpr", item)
    modulus_of = {
        id(equation.outvars[0]): equation.invars[0]
        for equation in jaxpr.eqns
        if equation.primitive.name == "abs" and equation.invars[0].aval.dtype.kind == "c"
    }
    changed = jaxpr.replace(eqns=[_equation(equation, modulus_of) for equation in jaxpr.eqns])
    return changed if jaxpr is item else item.replace(jaxpr=changed)


def _equation(equation: Any, modulus_of: dict[int, Any]) -> Any:
    if _is_square(equation) and (z := modulus_of.get(id(equation.invars[0]))) is not None:
        spec = jax.ShapeDtypeStruct(z.aval.shape, z.aval.dtype, weak_type=z.aval.weak_type)
        with jax.enable_x64(spec.dtype == jnp.complex128):
            (call,) = jax.make_jaxpr(_sum_of_squares)(spec).eqns
        return call.replace(invars=[z], outvars=equation.outvars)
    params = {name: with_squared_moduli(value) for name, value in equation.params.items()}
    return equation.replace(params=params)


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
