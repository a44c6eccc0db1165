"""The logarithm of the gamma function, and its derivatives.

Up to 3 they are polynomials with their zeros factored out, and beyond it Stirling's formula with a
fitted remainder. Negative arguments are reflected, so near a zero there the error is absolute.
"""

import math
from fractions import Fraction
from functools import cache, reduce

from numpy.polynomial import Polynomial

from ..ir.graph import Node, UnsupportedOperation, select
from .floats import Format
from .logarithm import log
from .series import fitted, horner

_DIGAMMA_ZERO = Fraction("0.4616321449683623412626595423257213284682")  # less 1
_HIGHEST_ORDER = 8


def _sine(turns: Node) -> Node:
    """sin(pi turns) / pi, up to half a turn."""
    return turns * fitted("sinpi", turns * turns)


def _cotangent(x: Node) -> Node:
    """cot(pi x)."""
    rest = x - x.apply("rint")
    return _sine(0.5 - abs(rest)) / _sine(rest)


def _is_pole(x: Node) -> Node:
    return (x <= 0.0) & x.eq(x.apply("rint"))


def lgamma(x: Node) -> Node:
    magnitude = abs(x)
    small, logarithm = magnitude < 1.0, log(magnitude)
    u = select(small, magnitude, magnitude - 1.0)
    near = (u * (u - 1.0)).fma(fitted("lgamma", u), select(small, -logarithm, 0.0))
    far = (magnitude - 0.5).fma(logarithm - 1.0, fitted("lgamma far", 1.0 / magnitude))
    positive = select(magnitude < 3.0, near, far)
    reflected = -log(abs(_sine(x - x.apply("rint")))) - (positive + logarithm)
    return select(_is_pole(x), math.inf, select(x < 0.0, reflected, positive))


def digamma(x: Node) -> Node:
    magnitude = abs(x)
    small, reciprocal = magnitude < 1.0, 1.0 / magnitude
    u = select(small, magnitude, magnitude - 1.0)
    high, low = Format(x.dtype).split(_DIGAMMA_ZERO, 2)
    near = ((u - high) - low) * fitted("digamma", u) / (u + 1.0)
    far = reciprocal.fma(fitted("digamma far", reciprocal), log(magnitude))
    shifted = select(magnitude < 3.0, near, far)  # at magnitude + 1 if that is small
    reflected = _cotangent(magnitude).fma(math.pi, select(small, shifted, shifted + reciprocal))
    positive = select(small, shifted - reciprocal, shifted)
    return select(_is_pole(x), math.nan, select(x < 0.0, reflected, positive))


@cache
def _bernoulli(n: int) -> Fraction:
    earlier = sum((math.comb(n + 1, k) * _bernoulli(k) for k in range(n)), Fraction(0))
    return -earlier / (n + 1) if n else Fraction(1)


def _power_sum(n: int, x: Node) -> Node:
    """The sum of (x + k)**-(n + 1) over all k from 0, by Euler and Maclaurin's formula."""
    direct, corrections = (9 + n, 8) if x.dtype.itemsize == 8 else (4 + n, 4)
    weights = [
        float(_bernoulli(2 * k) * math.comb(2 * k + n - 1, n - 1) / n)
        for k in range(1, corrections + 1)
    ]
    r = 1.0 / (x + direct)
    total = reduce(Node.__mul__, [r] * n) * horner(r * r, weights).fma(r, 0.5).fma(r, 1 / n)
    for k in reversed(range(direct)):
        r = 1.0 / (x + k)
        total = reduce(Node.__mul__, [r] * n).fma(r, total)
    return total


def polygamma(order: Node, x: Node) -> Node:
    if not order.is_constant or order.attr not in range(_HIGHEST_ORDER + 1):
        raise UnsupportedOperation(
            f"the operation 'polygamma', unless its order is fixed and at most {_HIGHEST_ORDER}"
        )
    if (n := int(order.attr)) == 0:
        return digamma(x)
    negative = x < 0.0
    total = _power_sum(n, select(negative, 1.0 - x, x)) * math.factorial(n)
    slope = Polynomial([0.0, math.pi])  # the derivatives of pi cot(pi x), in powers of cot(pi x)
    for _ in range(n):
        slope = slope.deriv() * Polynomial([-math.pi, 0.0, -math.pi])
    reflected = -total - horner(_cotangent(x), list(slope.coef))
    regular = select(negative, reflected, total if n % 2 else -total)
    return select(_is_pole(x), math.inf if n % 2 else math.nan, regular)
