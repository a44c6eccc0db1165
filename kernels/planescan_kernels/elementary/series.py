"""Polynomials, and the constants and coefficients that are derived in exact arithmetic."""

import json
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, reduce
from importlib.resources import files
from itertools import zip_longest
from typing import Any

from ..ir.graph import Node
from .floats import Format

# Reducing the largest float64 by pi/2 takes 1024 bits, and a few hundred more for the remainder.
_BITS = 1400
_TAYLOR_TERMS = 32


def _inverse_tangent(denominator: int, sign: int) -> Fraction:
    """atan(1 / denominator) for sign -1, and atanh for sign +1."""
    total, power, n = 0, (1 << _BITS) // denominator, 0
    while power:
        total += sign**n * (power // (2 * n + 1))
        power //= denominator**2
        n += 1
    return Fraction(total, 1 << _BITS)


PI = 16 * _inverse_tangent(5, -1) - 4 * _inverse_tangent(239, -1)  # Machin's formula
LN2 = 2 * _inverse_tangent(3, +1)


@cache
def _economised(
    term: Callable[[int], Fraction], low: float, high: float, error: float
) -> list[Fraction]:
    """Shorten a Taylor series by Chebyshev economisation, which comes close to minimax."""
    width = Fraction(high) - Fraction(low)
    offset, slope = -(Fraction(high) + Fraction(low)) / width, 2 / width
    chebyshev = [[Fraction(1)], [offset, slope]]
    while len(chebyshev) < _TAYLOR_TERMS:
        older, old = chebyshev[-2:]
        columns = zip_longest(old, [Fraction(0), *old], older, fillvalue=Fraction(0))
        chebyshev.append([2 * (offset * a + slope * b) - c for a, b, c in columns])

    terms, spent = [term(n) for n in range(_TAYLOR_TERMS)], Fraction(0)
    while True:
        top = chebyshev[len(terms) - 1]
        weight = terms[-1] / top[-1]
        spent += abs(weight)
        if spent > error:
            return terms
        terms = [a - weight * b for a, b in zip(terms[:-1], top, strict=False)]


def series(
    x: Node, term: Callable[[int], Fraction], low: float, high: float, *, ulps: float
) -> Node:
    """The sum of `term(n) * x**n` for x in `low..high`, truncated within `ulps` ulp of 1."""
    terms = _economised(term, low, high, ulps * Format(x.dtype).epsilon)
    return horner(x, list(map(float, terms)))


def fitted(name: str, x: Node) -> Node:
    """A polynomial for a function without a handy Taylor series, from `fit_polynomials.py`."""
    fit = _fits()[name]
    return horner(x - fit["middle"], fit[x.dtype.name])


@cache
def _fits() -> Any:
    return json.loads(files(__package__).joinpath("fits.json").read_text())


def horner(x: Node, coefficients: Sequence[float]) -> Node:
    """The sum of `coefficients[n] * x**n`."""
    *rest, leading = coefficients
    return reduce(lambda total, term: total.fma(x, term), reversed(rest), x.like(leading))
