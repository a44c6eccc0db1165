"""Logarithms: write x = 2**k (1 + f), so that log(1 + f) = 2 atanh(s) with s = f / (2 + f)."""

import math
from fractions import Fraction

from ..ir.graph import Node, select
from .floats import Format, decompose
from .pairs import Pair, exact_sum, ordered_sum
from .series import LN2, series

_LARGEST_S_SQUARED = 0.0295


def _from_cubic(n: int) -> Fraction:
    return Fraction(2, 2 * n + 3)


def _from_quintic(n: int) -> Fraction:
    return Fraction(2, 2 * n + 5)


def _reduce(x: Node) -> tuple[Node, Node]:
    mantissa, k = decompose(x, math.sqrt(0.5))
    return k, mantissa - 1.0


def _with_edges(x: Node, ordinary: Node) -> Node:
    """What the logarithm of `x` is where x is zero, negative, infinite or NaN."""
    edge = select(x.eq(0.0), -math.inf, select(x < 0.0, math.nan, x))
    return select((x > 0.0) & (x < math.inf), ordinary, edge)


def log(x: Node, *, relative_tail: Node | None = None) -> Node:
    """log(x * (1 + relative_tail)), for a tiny tail."""
    k, f = _reduce(x)
    s = f / (f + 2.0)
    z = s * s
    # 2s = f - s f, which keeps the rounding of s out of the leading term.
    shortfall = (-z).fma(series(z, _from_cubic, 0.0, _LARGEST_S_SQUARED, ulps=4), f)
    high, low = Format(x.dtype).split(LN2, 2)
    small = k * low if relative_tail is None else k.fma(low, relative_tail)
    return _with_edges(x, k.fma(high, f + (-s).fma(shortfall, small)))


def log_of_pair(x: Pair) -> Node:
    return log(x.high, relative_tail=x.low / x.high)


def log1p(x: Node) -> Node:
    return select(x.eq(0.0), x, log_of_pair(exact_sum(x, x.like(1.0))))


def precise_log(x: Node) -> Pair:
    """log(x) with about 12 bits to spare, which `pow` multiplies by up to a thousand."""
    k, f = _reduce(x)
    s = (Pair.of(f) / ordered_sum(x.like(2.0), f)).normalised()
    square = s * s
    z = square.high
    rest = z * series(z, _from_quintic, 0.0, _LARGEST_S_SQUARED, ulps=0.25)
    cubic = square * s * (Pair.constant(Fraction(2, 3), x) + rest)
    total = (Pair.constant(LN2, x) * k + Pair(s.high * 2.0, s.low * 2.0) + cubic).normalised()
    return Pair(_with_edges(x, total.high), total.low)


def log2(x: Node) -> Node:
    return _with_edges(x, (precise_log(x) * Pair.constant(1 / LN2, x)).rounded())
