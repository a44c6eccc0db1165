"""erf, its complement and its inverse."""

import math

from ..ir.graph import Node, select
from .exponential import exp
from .floats import copysign
from .logarithm import log_of_pair
from .pairs import exact_product
from .series import fitted

_VANISHED = 28.0  # erfc underflows before this


def _upper_tail(magnitude: Node) -> Node:
    """erfc of a number that is not negative. (1 + 2x) exp(x**2) erfc(x) stays near 1."""
    x = select(magnitude > _VANISHED, _VANISHED, magnitude)
    square = exact_product(x, -x)
    ratio = fitted("erfc", (x - 4.0) / (x + 4.0)) / x.fma(2.0, 1.0)
    return exp(square.high, tail=square.low) * ratio


def erf(x: Node) -> Node:
    return select(abs(x) < 1.0, x * fitted("erf", x * x), copysign(1.0 - _upper_tail(abs(x)), x))


def erfc(x: Node) -> Node:
    tail = _upper_tail(abs(x))
    far = select(x < 0.0, 2.0 - tail, tail)
    return select(abs(x) < 0.5, (-x).fma(fitted("erf", x * x), 1.0), far)


def erf_inv(x: Node) -> Node:
    """x times a smooth function of -log(1 - x**2) (Giles, "Approximating the erfinv function")."""
    w = -log_of_pair((exact_product(x, -x) + 1.0).normalised())
    ratio = select(w < 6.25, fitted("erf_inv", w), fitted("erf_inv tail", w.apply("sqrt")))
    return x * select(abs(x).eq(1.0), math.inf, ratio)
