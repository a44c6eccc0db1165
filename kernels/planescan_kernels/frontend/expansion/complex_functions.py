"""Elementary functions of complex numbers, on their principal branches.

The roots and inverse functions follow Kahan, "Branch cuts for complex elementary functions", 1987.
"""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from ...program import rough
from .complex_arithmetic import (
    Rescaled,
    divide,
    integer_power,
    minus,
    modulus,
    multiply,
    plus,
    reciprocal,
    rule,
    scaled,
    times,
    zero,
)
from .parts import Array, Complex, is_known, is_zero

Function = Callable[[Complex], Complex]

_LARGEST_INTEGER_POWER = 64
_TANH_IS_ONE = 20.0


def _odd(function: Callable[[Array], Array], x: Array) -> Array:
    return x if is_zero(x) else function(x)


def _one_at_zero(function: Callable[[Array], Array], x: Array) -> Array:
    return zero(x) + 1 if is_zero(x) else function(x)


def _unit_circle(angle: Array) -> Complex:
    return Complex(_one_at_zero(jnp.cos, angle), _odd(jnp.sin, angle))


def _one_plus(z: Complex) -> Complex:
    return Complex(z.real + 1, z.imag)


def _negated(z: Complex) -> Complex:
    return Complex(-z.real, -z.imag)


def _rotated(function: Function) -> Function:
    """z -> -i f(iz), which makes sin of sinh and asinh of asin."""

    def rotated(z: Complex) -> Complex:
        value = function(Complex(-z.imag, z.real))
        return Complex(value.imag, -value.real)

    return rotated


def exp(z: Complex) -> Complex:
    return scaled(_unit_circle(z.imag), _one_at_zero(jnp.exp, z.real))


def expm1(z: Complex) -> Complex:
    half = _odd(jnp.sin, z.imag / 2)
    real = minus(times(_odd(jnp.expm1, z.real), _unit_circle(z.imag).real), 2 * half * half)
    return Complex(real, exp(z).imag)


def _logarithm(z: Complex, excess: Array) -> Complex:
    """`excess` is |z|**2 - 1, with the digits that are lost near the unit circle."""
    rescaled = Rescaled(z)
    rounded, shift = rescaled.squared - 1, math.log(rescaled.step)
    lost = jnp.where(rough(abs(rounded)) < 0.125, excess - rounded, 0)
    real = (jnp.log(rescaled.squared) + lost) * 0.5 + rescaled.by_magnitude(shift, 0, -shift)
    return Complex(real, jnp.arctan2(z.imag, z.real))


def log(z: Complex) -> Complex:
    return _logarithm(z, plus((z.real - 1) * (z.real + 1), times(z.imag, z.imag)))


def log1p(z: Complex) -> Complex:
    return _logarithm(_one_plus(z), plus(times(z.real, z.real + 2), times(z.imag, z.imag)))


def sqrt(z: Complex) -> Complex:
    larger = jnp.sqrt(abs(z.real) * 0.5 + modulus(scaled(z, zero(z.real) + 0.5)))
    smaller = jnp.where(rough(larger) == 0, 0, abs(z.imag) * 0.5 / larger)
    left = rough(z.real) < 0
    return Complex(
        jnp.where(left, smaller, larger), jnp.copysign(jnp.where(left, larger, smaller), z.imag)
    )


def power(z: Complex, w: Complex) -> Complex:
    if is_zero(w.imag) and is_known(w.real) and w.real.size == 1:
        exponent = w.real.item()
        if exponent.is_integer() and abs(exponent) <= _LARGEST_INTEGER_POWER:
            return integer_power(z, int(exponent))
    real, imag = exp(multiply(w, log(z)))
    one = jnp.equal(w.real, 0) & jnp.equal(w.imag, 0)
    nothing = (rough(abs(z.real) + abs(z.imag)) == 0) & (w.real > 0)
    return Complex(
        jnp.where(one, 1, jnp.where(nothing, 0, real)), jnp.where(one | nothing, 0, imag)
    )


def sinh(z: Complex) -> Complex:
    cos, sin = _unit_circle(z.imag)
    return Complex(times(_odd(jnp.sinh, z.real), cos), times(_one_at_zero(jnp.cosh, z.real), sin))


def cosh(z: Complex) -> Complex:
    cos, sin = _unit_circle(z.imag)
    return Complex(times(_one_at_zero(jnp.cosh, z.real), cos), times(_odd(jnp.sinh, z.real), sin))


def tanh(z: Complex) -> Complex:
    x = jnp.where(rough(abs(z.real)) > _TANH_IS_ONE, jnp.copysign(_TANH_IS_ONE, z.real), z.real)
    rise, (cos, sin) = jnp.sinh(x), _unit_circle(z.imag)
    return scaled(Complex(rise * jnp.cosh(x), times(sin, cos)), 1 / (rise * rise + cos * cos))


def asin(z: Complex) -> Complex:
    a, b = sqrt(_one_plus(_negated(z))), sqrt(_one_plus(z))
    across = multiply(Complex(a.real, -a.imag), b).imag
    return Complex(jnp.arctan2(z.real, multiply(a, b).real), jnp.arcsinh(across))


def acos(z: Complex) -> Complex:
    a, b = sqrt(_one_plus(_negated(z))), sqrt(_one_plus(z))
    across = multiply(a, Complex(b.real, -b.imag)).imag
    return Complex(2 * jnp.arctan2(a.real, b.real), jnp.arcsinh(across))


def acosh(z: Complex) -> Complex:
    angle, across = acos(z)
    return Complex(abs(across), jnp.copysign(angle, z.imag))


def atanh(z: Complex) -> Complex:
    return Complex(*((a - b) * 0.5 for a, b in zip(log1p(z), log1p(_negated(z)), strict=True)))


def sign(z: Complex) -> Complex:
    magnitude = modulus(z)
    return divide(z, Complex(jnp.where(rough(magnitude) == 0, 1, magnitude), zero(magnitude)))


_FUNCTIONS: dict[str, Callable[..., Complex]] = {
    "exp": exp,
    "exp2": lambda z: scaled(_unit_circle(z.imag * math.log(2)), jnp.exp2(z.real)),
    "expm1": expm1,
    "logistic": lambda z: reciprocal(_one_plus(exp(_negated(z)))),
    "log": log,
    "log2": lambda z: scaled(log(z), np.asarray(1 / math.log(2), z.real.dtype)),
    "log1p": log1p,
    "sqrt": sqrt,
    "rsqrt": lambda z: reciprocal(sqrt(z)),
    "pow": power,
    "sign": sign,
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh,
    "sin": _rotated(sinh),
    "cos": lambda z: cosh(Complex(-z.imag, z.real)),
    "tan": _rotated(tanh),
    "asin": asin,
    "acos": acos,
    "atan": _rotated(atanh),
    "asinh": _rotated(asin),
    "acosh": acosh,
    "atanh": atanh,
}
RULES: dict[str, Callable[..., Any]] = {name: rule(_FUNCTIONS[name]) for name in _FUNCTIONS}
