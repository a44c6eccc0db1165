"""atan2, and the functions that are special cases of it."""

import math
from fractions import Fraction

from ..ir.graph import Node, select
from .floats import Format, copysign, is_negative
from .pairs import Pair, exact_product, select_pair
from .series import PI, series

_TAN_EIGHTH_PI = math.sqrt(2) - 1


def _taylor_term(n: int) -> Fraction:
    return Fraction((-1) ** (n + 1), 2 * n + 3)


def _angle(rise: Pair, run: Pair, leftwards: Node) -> Node:
    """The angle of a vector from the sizes of its parts, the larger of which is moderate."""
    steep = rise.high > run.high
    short, long = select_pair(steep, run, rise), select_pair(steep, rise, run)
    # Nearer the diagonal than the axis, measure from the diagonal.
    diagonal = short.high > long.high * _TAN_EIGHTH_PI
    t = select_pair(diagonal, short + -long, short) / select_pair(diagonal, short + long, long)
    z = t.high * t.high
    bend = series(z, _taylor_term, 0.0, 0.172, ulps=0.25)
    offset = Pair(t.high, (t.high * z).fma(bend, (-z).fma(t.low, t.low)))

    eighths = select(diagonal, z.like(1.0), 0.0)
    eighths = select(steep, 2.0 - eighths, eighths)
    eighths = select(leftwards, 4.0 - eighths, eighths)
    offset = select_pair(steep ^ leftwards, -offset, offset)
    return (Pair.constant(PI / 4, z) * eighths + offset).rounded()


def atan2(y: Node, x: Node) -> Node:
    form = Format(x.dtype)
    rise, run = abs(y), abs(x)
    larger = select(rise > run, rise, run)
    boost = 2.0 ** (2 * form.mantissa)
    factor = select(larger > 2.0 ** (form.bias - 4), 1 / 16, select(larger < 1.0, boost, x.like(1)))

    def moderate(magnitude: Node) -> Node:
        beside_infinity = select(magnitude.eq(math.inf), magnitude.like(1.0), 0.0)
        return select(larger.eq(math.inf), beside_infinity, magnitude * factor)

    run = select(larger.eq(0.0), 1.0, moderate(run))
    angle = _angle(Pair.of(moderate(rise)), Pair.of(run), is_negative(x))
    return select(x.ne(x) | y.ne(y), math.nan, copysign(angle, y))


def atan(x: Node) -> Node:
    return atan2(x, x.like(1.0))


def _other_side(x: Node) -> Pair:
    """sqrt(1 - x**2)."""
    return (exact_product(x, -x) + 1.0).normalised().sqrt()


def asin(x: Node) -> Node:
    return copysign(_angle(Pair.of(abs(x)), _other_side(x), x.graph.constant(False, bool)), x)


def acos(x: Node) -> Node:
    return _angle(_other_side(x), Pair.of(abs(x)), x < 0.0)
