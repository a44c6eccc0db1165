"""Hyperbolic functions and their inverses, from expm1 and log."""

import math

from ..ir.graph import Node, select
from .exponential import exp, expm1_pair, negligible_one
from .floats import Format, copysign
from .logarithm import log, log_of_pair
from .pairs import Pair, exact_product, exact_sum


def sinh(x: Node) -> Node:
    magnitude = abs(x)
    rise = expm1_pair(magnitude)
    moderate = (rise + rise / (rise + 1.0)).rounded() * 0.5
    huge = magnitude > negligible_one(x)
    return copysign(select(huge, exp(magnitude, log2_scale=-1), moderate), x)


def cosh(x: Node) -> Node:
    half = exp(abs(x), log2_scale=-1)
    return half + 0.25 / half


def tanh(x: Node) -> Node:
    magnitude = abs(x)
    rise = expm1_pair(magnitude * 2.0)
    return copysign(select(magnitude > negligible_one(x), 1.0, (rise / (rise + 2.0)).rounded()), x)


def _unless_tiny(x: Node, magnitude: Node) -> Node:
    """An odd function with slope 1 at 0, from its value at |x|."""
    return select(abs(x) < math.sqrt(Format(x.dtype).epsilon) / 2, x, copysign(magnitude, x))


def _log_of_sum_with_root(x: Node, offset: float) -> Node:
    """log(x + sqrt(x**2 + offset)), without overflow."""
    root = (exact_product(x, x) + offset).normalised().sqrt()
    huge = x > 1 / Format(x.dtype).epsilon
    return select(huge, log(x) + math.log(2), log_of_pair((root + x).normalised()))


def asinh(x: Node) -> Node:
    return _unless_tiny(x, _log_of_sum_with_root(abs(x), 1.0))


def acosh(x: Node) -> Node:
    return select(x < 1.0, math.nan, _log_of_sum_with_root(x, -1.0))


def atanh(x: Node) -> Node:
    magnitude, one = abs(x), x.like(1.0)
    ratio: Pair = exact_sum(one, magnitude) / exact_sum(one, -magnitude)
    is_pole = magnitude.eq(1.0)
    return _unless_tiny(x, select(is_pole, math.inf, log_of_pair(ratio.normalised()) * 0.5))
