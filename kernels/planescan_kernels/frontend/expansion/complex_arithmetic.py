"""Complex arithmetic in real and imaginary parts.

A part that is known to be 0 costs nothing, so a real number times a complex one takes two products.
Results are accurate relative to their modulus. One that is not finite may be NaN for infinite.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from ...program import rough
from ..jaxprs import result_type
from .parts import Array, Complex, is_zero, part_type


def zero(like: Array) -> Array:
    return np.zeros((), like.dtype)


def lifted(x: Complex | Array, dtype: Any) -> Complex:
    """Any number as a complex one, with parts of this type."""
    if isinstance(x, Complex):
        return Complex(x.real.astype(dtype), x.imag.astype(dtype))
    return Complex(x.astype(dtype), np.zeros(x.shape, dtype))


def plus(a: Array, b: Array) -> Array:
    if is_zero(a) == is_zero(b):
        return a + b
    return b if is_zero(a) else a


def minus(a: Array, b: Array) -> Array:
    if is_zero(a) == is_zero(b):
        return a - b
    return -b if is_zero(a) else a


def times(a: Array, b: Array) -> Array:
    return zero(a) if is_zero(a) or is_zero(b) else a * b


def _over(a: Array, b: Array) -> Array:
    return a if is_zero(a) else a / b


def add(z: Complex, w: Complex) -> Complex:
    return Complex(*map(plus, z, w))


def scaled(z: Complex, factor: Array) -> Complex:
    return Complex(times(z.real, factor), times(z.imag, factor))


def multiply(z: Complex, w: Complex, product: Callable[..., Array] = times) -> Complex:
    return Complex(
        minus(product(z.real, w.real), product(z.imag, w.imag)),
        plus(product(z.real, w.imag), product(z.imag, w.real)),
    )


def square(z: Complex) -> Complex:
    half = times(z.real, z.imag)
    return Complex(minus(times(z.real, z.real), times(z.imag, z.imag)), half + half)


def squared_modulus(z: Complex) -> Array:
    return plus(times(z.real, z.real), times(z.imag, z.imag))


class Rescaled:
    """`z` times a power of two, such that its squared modulus neither overflows nor vanishes."""

    def __init__(self, z: Complex) -> None:
        self._dtype, form = z.real.dtype, np.finfo(z.real.dtype)
        magnitude = rough(abs(z.real) + abs(z.imag))
        limit = 2.0 ** (form.maxexp // 2 - form.nmant)
        self._huge, self._tiny = magnitude > limit, magnitude < 1 / limit
        self.step = 2.0 ** (3 * form.maxexp // 4)
        self.factor = self.by_magnitude(1 / self.step, 1, self.step)
        self.value = scaled(z, self.factor)
        self.squared = squared_modulus(self.value)

    def by_magnitude(self, huge: float, moderate: float, tiny: float) -> Array:
        number = self._dtype.type
        return jnp.where(
            self._huge, number(huge), jnp.where(self._tiny, number(tiny), number(moderate))
        )


def modulus(z: Complex) -> Array:
    if is_zero(z.real) or is_zero(z.imag):
        return abs(plus(*z))
    rescaled = Rescaled(z)
    return jnp.sqrt(rescaled.squared) * rescaled.by_magnitude(rescaled.step, 1, 1 / rescaled.step)


def reciprocal(z: Complex) -> Complex:
    if is_zero(z.imag):
        return Complex(1 / z.real, -z.imag)
    rescaled = Rescaled(z)
    (real, imag), infinite = rescaled.value, rough(rescaled.squared) == np.inf
    inverse = scaled(scaled(Complex(real, -imag), 1 / rescaled.squared), rescaled.factor)
    return Complex(*(x if is_zero(x) else jnp.where(infinite, 0, x) for x in inverse))


def divide(z: Complex, w: Complex) -> Complex:
    if is_zero(w.imag):
        return Complex(z.real / w.real, _over(z.imag, w.real))
    return multiply(z, reciprocal(w))


def integer_power(z: Complex, exponent: int) -> Complex:
    if exponent < 0:
        return integer_power(reciprocal(z), -exponent)
    if exponent < 2:
        return z if exponent else Complex(zero(z.real) + 1, zero(z.real))
    even = square(integer_power(z, exponent // 2))
    return multiply(even, z) if exponent % 2 else even


def _one_minus_square(z: Complex) -> Complex:
    return multiply(Complex(1 - z.real, -z.imag), Complex(1 + z.real, z.imag))


def _polynomial(z: Complex, *rising: Complex) -> Complex:
    return reduce(lambda total, term: add(multiply(total, z), term), reversed(rising))


def _convert(equation: JaxprEqn, x: Complex | Array) -> Complex | Array:
    dtype = np.dtype(equation.params["new_dtype"])
    if dtype.kind == "c":
        return lifted(x, part_type(dtype))
    if dtype.kind == "b":
        return jnp.not_equal(x.real, 0) | jnp.not_equal(x.imag, 0)
    return lax.convert_element_type(x.real, dtype)


def _dot_general(equation: JaxprEqn, left: Any, right: Any) -> Complex:
    dtype = part_type(result_type(equation).dtype)

    def product(a: Array, b: Array) -> Array:
        if is_zero(a) or is_zero(b):
            return zero(a)
        return lax.dot_general(a, b, equation.params["dimension_numbers"])

    return multiply(lifted(left, dtype), lifted(right, dtype), product)


def _running_product(z: Complex, axis: int) -> Complex:
    """By doubling: each pass multiplies by the products that end twice as far back."""
    length, distance = z.real.shape[axis], 1
    while distance < length:
        shift = [(distance, -distance, 0) if k == axis else (0, 0, 0) for k in range(z.real.ndim)]
        earlier = Complex(
            *(lax.pad(x, zero(x) + one, shift) for x, one in zip(z, (1, 0), strict=True))
        )
        z, distance = multiply(z, earlier), 2 * distance
    return z


def _cumprod(equation: JaxprEqn, z: Complex) -> Complex:
    axis = equation.params["axis"]
    flip = partial(jnp.flip, axis=axis if equation.params["reverse"] else ())
    return Complex(*map(flip, _running_product(Complex(*map(flip, z)), axis)))


def _reduce_prod(equation: JaxprEqn, z: Complex) -> Complex:
    for axis in sorted(equation.params["axes"], reverse=True):
        if z.real.shape[axis] == 0:
            return integer_power(z, 0)
        z = Complex(
            *(lax.index_in_dim(x, -1, axis, keepdims=False) for x in _running_product(z, axis))
        )
    return z


def rule(function: Callable[..., Any]) -> Callable[..., Any]:
    """The rule for a function of complex numbers that takes no parameters."""

    def apply(equation: JaxprEqn, *operands: Any) -> Any:
        return function(*(lifted(x, part_type(result_type(equation).dtype)) for x in operands))

    return apply


RULES: dict[str, Callable[..., Any]] = {
    "complex": lambda _, real, imag: Complex(real, imag),
    "real": lambda _, z: z.real,
    "imag": lambda _, z: z.imag,
    "convert_element_type": _convert,
    "conj": rule(lambda z: Complex(z.real, -z.imag)),
    "neg": rule(lambda z: Complex(-z.real, -z.imag)),
    **dict.fromkeys(("add", "add_any"), rule(add)),
    "sub": rule(lambda z, w: Complex(*map(minus, z, w))),
    "mul": rule(multiply),
    "div": rule(divide),
    "square": rule(square),
    "one_minus_square": rule(_one_minus_square),
    "polynomial": rule(_polynomial),
    "abs": rule(modulus),
    "integer_pow": lambda equation, z: integer_power(z, equation.params["y"]),
    "dot_general": _dot_general,
    "cumprod": _cumprod,
    "reduce_prod": _reduce_prod,
}

# Newer versions of JAX themselves take a complex number apart to combine it with a real one. Only
# the zeros that come of that vanish: a user's own 0 * x is still NaN for an infinite x.
WITH_A_ZERO_PART: dict[str, Callable[..., Array]] = {
    **dict.fromkeys(("add", "add_any"), lambda _, a, b: plus(a, b)),
    "sub": lambda _, a, b: minus(a, b),
    "mul": lambda _, a, b: times(a, b),
    "div": lambda _, a, b: _over(a, b),
    "neg": lambda _, a: -a,
}
