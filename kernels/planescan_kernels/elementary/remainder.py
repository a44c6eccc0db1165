"""The exact remainder of a division."""

import math

from ..graph import Node, select
from .floats import Format, copysign, decompose, is_finite, scale


def _remove_multiples(size: Node, divisor: Node) -> Node:
    """Exact while the quotient fits the mantissa. Its rounding can only overshoot, by one."""
    left = (-(size / divisor).apply("trunc")).fma(divisor, size)
    return select(left < 0.0, left + divisor, left)


def fmod(x: Node, y: Node) -> Node:
    """The remainder with the sign of x, as in C."""
    digits = Format(x.dtype).mantissa - 2
    divisor = abs(y)
    defined = is_finite(x) & (divisor > 0.0)

    def shrink(carries: list[Node]) -> tuple[Node, list[Node]]:
        (size,) = carries
        mantissa, _ = decompose(divisor, 1.0)
        _, exponent = decompose(size, 1.0)
        multiple = scale(mantissa, exponent - (digits - 1))
        return defined & (size > divisor * 2.0 ** (digits + 1)), [_remove_multiples(size, multiple)]

    (size,) = x.graph.loop([abs(x)], shrink, rare=True)
    remainder = select(size < divisor, size, _remove_multiples(size, divisor))
    return select(defined, copysign(remainder, x), math.nan)
