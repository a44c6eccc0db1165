"""sin, cos and tan: write x = k pi/2 + r with |r| <= pi/4, and use a series in r."""

import math
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ir.graph import Node, select
from ..ir.loops import while_loop
from .floats import Format, is_finite
from .pairs import Pair, exact_product, exact_sum, select_pair
from .series import PI, series

_LARGEST_R_SQUARED = 0.63
_CHUNKS = 4


def _sine_term(n: int) -> Fraction:
    return Fraction((-1) ** (n + 1), math.factorial(2 * n + 3))


def _cosine_term(n: int) -> Fraction:
    return Fraction((-1) ** n, math.factorial(2 * n + 4))


@cache
def _quarter_turn_table(dtype: np.dtype[Any]) -> NDArray[Any]:
    """For each exponent, the quarter turns (mod 4) in one unit of the mantissa, in chunks."""
    form = Format(dtype)
    digits = form.mantissa + 1
    point = _CHUNKS * digits - 2
    scaled = int(2 / PI * 2 ** (point + form.bias))
    table = np.empty((form.bias + 1, _CHUNKS), dtype)
    for exponent, chunk in np.ndindex(table.shape):
        dropped = (_CHUNKS - 1 - chunk) * digits
        bits = scaled >> (form.bias - exponent + form.mantissa + dropped)
        table[exponent, chunk] = math.ldexp(bits % 2**digits, dropped - point)
    return table.ravel()


def _reduce_huge(x: Node) -> tuple[Node, Pair]:
    """Payne and Hanek's reduction: only a few digits of 2/pi matter for a given exponent."""
    form = Format(x.dtype)
    bits = x.bitcast(form.integer)
    exponent_bits = (2 * form.bias + 1) << form.mantissa
    whole = ((bits & ~exponent_bits) | ((form.bias + form.mantissa) << form.mantissa)).bitcast(
        x.dtype
    )
    # Masked, so that lanes with small or infinite x still read inside the table.
    row = ((bits >> form.mantissa) + 1) & form.bias
    table = _quarter_turn_table(x.dtype)
    first, *others = (
        exact_product(whole, x.graph.lookup(table, row * _CHUNKS + chunk))
        for chunk in range(_CHUNKS)
    )
    within_turn = (first.high * 0.25).apply("rint").fma(-4.0, first.high) + first.low
    leading = exact_sum(within_turn, others[0].high)
    k = leading.high.apply("rint")
    turns = exact_sum(leading.high - k, leading.low)
    for part in (others[0].low, others[1].high, others[1].low, others[2].high):
        turns = (turns + part).normalised()
    return k + form.rounder, turns * Pair.constant(PI / 2, x)


def _reduce(x: Node) -> tuple[Node, Pair]:
    """The bits of k, and r."""
    form = Format(x.dtype)
    shifted = x.fma(float(2 / PI), form.rounder)
    k = shifted - form.rounder
    first, second, third = form.split(-PI / 2, 3)
    r = exact_product(k, x.like(second)) + k.fma(first, x)
    huge = (abs(x) > 2.0 ** (form.mantissa // 2 + 3)) & is_finite(x)

    def redo_if_huge(carries: list[Node]) -> tuple[Node, list[Node]]:
        pending, *_ = carries
        # Reading x through the loop keeps this work from being hoisted out of it.
        shifted, r = _reduce_huge(select(pending, x, 1.0))
        return pending, [pending.like(False), shifted, r.high, r.low]

    starts = [huge, shifted, r.high, k.fma(third, r.low)]
    _, shifted, high, low = while_loop(x.graph, starts, redo_if_huge, rare=True)
    return shifted.bitcast(form.integer), Pair(high, low)


def _quadrant_sine_cosine(x: Node) -> tuple[Node, Pair, Pair]:
    """k, sin(r) and cos(r). A map with a sine has a cosine in its derivative, so they share."""
    if (_reduce, x) not in x.graph.memo:
        x.graph.memo[_reduce, x] = _reduce(x)
    k, r = x.graph.memo[_reduce, x]
    z = r.high * r.high
    odd = series(z, _sine_term, 0.0, _LARGEST_R_SQUARED, ulps=0.125)
    even = series(z, _cosine_term, 0.0, _LARGEST_R_SQUARED, ulps=0.125)
    parabola = z.fma(-0.5, 1.0)
    lost = (r.high * -0.5).fma(r.high, 1.0 - parabola)
    sine = Pair(r.high, (r.high * z).fma(odd, r.low * parabola))
    cosine = Pair(parabola, (z * z).fma(even, (-r.high).fma(r.low, lost)))
    return k, sine, cosine


def _sine_in_quadrant(k: Node, sine: Pair, cosine: Pair) -> Node:
    value = select((k & 1).eq(0), sine.rounded(), cosine.rounded())
    sign_bit = (k >> 1) << (8 * k.dtype.itemsize - 1)
    return (value.bitcast(k.dtype) ^ sign_bit).bitcast(value.dtype)


def sin(x: Node) -> Node:
    return select(x.eq(0.0), x, _sine_in_quadrant(*_quadrant_sine_cosine(x)))


def cos(x: Node) -> Node:
    k, sine, cosine = _quadrant_sine_cosine(x)
    return _sine_in_quadrant(k + 1, sine, cosine)


def tan(x: Node) -> Node:
    k, sine, cosine = _quadrant_sine_cosine(x)
    sine, cosine, even = sine.normalised(), cosine.normalised(), (k & 1).eq(0)
    ratio = select_pair(even, sine, -cosine) / select_pair(even, cosine, sine)
    return select(x.eq(0.0), x, ratio.rounded())
