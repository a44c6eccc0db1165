"""The modified Bessel functions of orders 0 and 1, times exp(-|x|)."""

import math
from fractions import Fraction

from ..ir.graph import Node, select
from .exponential import exp
from .floats import copysign
from .series import fitted, series

_FAR = 8.0


def _term_of_order_0(n: int) -> Fraction:
    return Fraction(1, 4**n * math.factorial(n) ** 2)


def _term_of_order_1(n: int) -> Fraction:
    return _term_of_order_0(n) / (2 * n + 2)


def _scaled(name: str, magnitude: Node, unscaled: Node) -> Node:
    far = fitted(name, 1.0 / magnitude) / magnitude.apply("sqrt")
    return select(magnitude < _FAR, unscaled * exp(-magnitude), far)


def i0e(x: Node) -> Node:
    return _scaled("i0e far", abs(x), series(x * x, _term_of_order_0, 0.0, _FAR**2, ulps=0.25))


def i1e(x: Node) -> Node:
    unscaled = abs(x) * series(x * x, _term_of_order_1, 0.0, _FAR**2, ulps=0.125)
    return copysign(_scaled("i1e far", abs(x), unscaled), x)
