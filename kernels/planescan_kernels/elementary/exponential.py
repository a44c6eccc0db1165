"""exp and its relatives: write x = k ln 2 + r with |r| <= ln(2) / 2, and use a series in r."""

import math
from fractions import Fraction

import numpy as np

from ..ir.graph import Node, select
from .floats import Format, clip, is_within, scale, with_exponent_added
from .pairs import Pair, exact_sum, ordered_sum
from .series import LN2, series

_REACH = 0.3475


def _taylor_term(n: int) -> Fraction:
    return Fraction(1, math.factorial(n + 2))


def _curvature(r: Node) -> Node:
    """(exp(r) - 1 - r) / r**2."""
    return series(r, _taylor_term, -_REACH, _REACH, ulps=0.5)


def _near_zero(r: Node) -> Node:
    return _curvature(r).fma(r, 1.0).fma(r, 1.0)


def _saturation(x: Node) -> float:
    """Beyond 2 to the power of plus or minus this, everything is infinite or zero."""
    form = Format(x.dtype)
    return form.bias + form.mantissa + 4


def _reduce(x: Node) -> tuple[Node, Node, float]:
    """(k, r, c) such that x = k ln 2 + r + k c, where r is exact and c is tiny."""
    limit = _saturation(x) * math.log(2)
    return _reduce_by(clip(x, -limit, limit), Format(x.dtype).exponent_rounder)


def _reduce_by(x: Node, rounder: float) -> tuple[Node, Node, float]:
    """The same without a clip. k is the rounded sum with `rounder`, less that again."""
    k = x.fma(float(1 / LN2), rounder) - rounder
    high, low = Format(x.dtype).split(-LN2, 2)
    return k, k.fma(high, x), low


def exp(x: Node, *, tail: Node | None = None, log2_scale: int = 0) -> Node:
    """exp(x + tail) * 2**log2_scale, for a tiny `tail`."""
    if "rarely" in x.graph.extras and tail is None and not log2_scale:
        return _branching_exp(x)
    k, r, correction = _reduce(x)
    r = k.fma(correction, r) if tail is None else r + k.fma(correction, tail)
    return scale(_near_zero(r), k + log2_scale if log2_scale else k)


def _branching_exp(x: Node) -> Node:
    """The same bits. A result that is a normal number needs no clip, and no product to scale it."""
    form = Format(x.dtype)
    k, r, correction = _reduce_by(x, form.rounder)
    near, rounded = _near_zero(k.fma(correction, r)), x.fma(float(1 / LN2), form.rounder)
    usual = with_exponent_added(near, rounded.bitcast(form.integer).convert(np.int32))
    beyond = select(x < 0.0, 0.0, x + math.inf)
    rare = select(abs(k) <= _saturation(x), scale(near, k), beyond)
    is_rare = ~is_within(x, (form.bias - 3) * math.log(2))
    return x.graph.node("rarely", x.dtype, (is_rare, rare, usual))


def exp2(x: Node) -> Node:
    x = clip(x, -_saturation(x), _saturation(x))
    k = x.apply("rint")
    high, low = Format(x.dtype).split(LN2, 2)
    return scale(_near_zero((x - k).fma(high, (x - k) * low)), k)


def expm1_pair(x: Node) -> Pair:
    """exp(x) - 1 with some bits to spare, where it does not overflow."""
    k, r, correction = _reduce(x)
    reduced = exact_sum(r, k * correction)
    r = reduced.high
    small = ordered_sum(r, (r * r).fma(_curvature(r), reduced.low.fma(r, reduced.low)))
    power = scale(x.like(1.0), k)
    return (
        exact_sum(power, x.like(-1.0)) + Pair(small.high * power, small.low * power)
    ).normalised()


def negligible_one(x: Node) -> float:
    """Beyond this, 1 is lost beside exp(x)."""
    return (Format(x.dtype).mantissa + 4) * math.log(2)


def expm1(x: Node) -> Node:
    return select(x > negligible_one(x), exp(x), select(x.eq(0.0), x, expm1_pair(x).high))


def logistic(x: Node) -> Node:
    decay = exp(-abs(x))
    return (Pair.of(select(x < 0.0, decay, 1.0)) / ordered_sum(x.like(1.0), decay)).rounded()
