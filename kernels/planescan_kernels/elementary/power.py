"""Powers, as exp(y log x) with the product held in twice the precision."""

import math
from fractions import Fraction

from ..ir.graph import Node, select
from .exponential import exp
from .floats import copysign, is_finite, is_negative
from .logarithm import precise_log
from .pairs import Pair


def _exp_of_pair(x: Pair) -> Node:
    # Where exp saturates, the low part may be huge or NaN.
    return exp(x.high, tail=select(abs(x.high) < 1e3, x.low, 0.0))


def power(x: Node, y: Node) -> Node:
    magnitude = _exp_of_pair(precise_log(abs(x)) * y)
    whole = y.apply("rint").eq(y)
    odd = whole & (y * 0.5).apply("rint").ne(y * 0.5)
    result = select(is_negative(x) & odd, -magnitude, magnitude)
    result = select((x < 0.0) & is_finite(x) & ~whole, math.nan, result)
    is_one = y.eq(0.0) | x.eq(1.0) | (x.eq(-1.0) & abs(y).eq(math.inf))
    return select(is_one, 1.0, result)


def cbrt(x: Node) -> Node:
    return copysign(_exp_of_pair(precise_log(abs(x)) * Pair.constant(Fraction(1, 3), x)), x)
