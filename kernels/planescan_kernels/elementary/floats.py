"""The bits of a float: taking it apart and putting it together."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..ir.graph import Node, select


class Format:
    """Facts about float32 or float64."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        info = np.finfo(dtype)
        self.dtype = dtype
        self.integer = np.dtype(f"i{dtype.itemsize}")
        self.mantissa = info.nmant
        self.bias = info.maxexp - 1
        self.epsilon = float(info.eps)
        self.tiny = float(info.tiny)
        # Adding this rounds a float to a whole number, and leaves that number in the low bits.
        self.rounder = 1.5 * 2.0**self.mantissa
        # The same, which also leaves what `scale` needs there.
        self.exponent_rounder = self.rounder + 2 * self.bias

    def split(self, value: Fraction, parts: int) -> list[float]:
        """Floats of falling size that add up to `value`."""
        pieces = []
        for _ in range(parts):
            pieces.append(float(self.dtype.type(float(value))))
            value -= Fraction(pieces[-1])
        return pieces


def is_finite(x: Node) -> Node:
    return abs(x) < math.inf


def is_within(x: Node, limit: float) -> Node:
    """Whether `abs(x)` is below about `limit`, by its leading 32 bits, as is cheap on a GPU."""
    if x.dtype.itemsize == 4:
        return abs(x) < limit
    return abs(_leading(x).bitcast(np.float32)) < _leading(x.like(limit)).bitcast(np.float32)


def with_exponent_added(x: Node, k: Node) -> Node:
    """x * 2**k for an int32 k, if that and x are normal numbers."""
    if x.dtype.itemsize == 4:
        return (x.bitcast(np.int32) + (k << 23)).bitcast(x.dtype)
    high = (_leading(x) + (k << 20)).convert(np.int64) << 32
    return (high | (x.bitcast(np.int64) & 0xFFFFFFFF)).bitcast(x.dtype)


def _leading(x: Node) -> Node:
    return (x.bitcast(np.int64) >> 32).convert(np.int32)


def is_negative(x: Node) -> Node:
    """Whether the sign bit is set, as it is in -0."""
    return x.bitcast(Format(x.dtype).integer) < 0


def copysign(magnitude: Node, sign: Node) -> Node:
    return magnitude.apply("copysign", sign)


def clip(x: Node, low: float, high: float) -> Node:
    """NaN passes through."""
    x = select(x > high, high, x)
    return select(x < low, low, x)


def next_after(x: Node, target: Node) -> Node:
    """The neighbour of x in the direction of `target`."""
    bits = x.bitcast(Format(x.dtype).integer)
    moved = select((x < target) ^ (x < 0.0), bits + 1, bits - 1).bitcast(x.dtype)
    moved = select(x.eq(0.0), copysign(bits.like(1).bitcast(x.dtype), target), moved)
    return select(x.ne(x) | target.ne(target), math.nan, select(x.eq(target), target, moved))


def scale(x: Node, k: Node) -> Node:
    """x * 2**k for a whole float k within twice the exponent range, rounded once."""
    if "scale" in x.graph.extras:
        return x.apply("scale", k)
    form = Format(x.dtype)
    # In two factors, each of which is a normal number even where the product is not.
    offset = k.like(form.exponent_rounder)
    shifted = k.args[0] if k.op == "sub" and k.args[1] is offset else k + offset
    doubly_biased = shifted.bitcast(form.integer)
    half = doubly_biased >> 1
    first, second = (part << form.mantissa for part in (half, doubly_biased - half))
    return x * first.bitcast(x.dtype) * second.bitcast(x.dtype)


def decompose(x: Node, least: float) -> tuple[Node, Node]:
    """(m, k) with x = m * 2**k and `least <= m < 2 * least`, for positive finite x."""
    form = Format(x.dtype)
    subnormal, boost = x < form.tiny, form.mantissa + 1
    bits = select(subnormal, x * 2.0**boost, x).bitcast(form.integer)
    one, start, rounder = (x.like(v).bitcast(form.integer) for v in (1.0, least, form.rounder))
    shifted = bits + (one - start)
    mantissa = ((shifted & ((1 << form.mantissa) - 1)) + start).bitcast(x.dtype)
    # Through the rounder, because AVX2 cannot convert 64-bit integers.
    biased = ((shifted >> form.mantissa) | rounder).bitcast(x.dtype)
    offset = x.like(form.rounder + form.bias)
    return mantissa, biased - select(subnormal, offset + boost, offset)
