"""The exact remainder of a division."""

import math

from ..ir.graph import Node, select
from ..ir.loops import while_loop
from .floats import Format, copysign, decompose, is_finite, scale


def _remove_multiples(magnitude: Node, divisor: Node) -> Node:
    """Exact while the quotient fits the mantissa. Its rounding can only overshoot, by one."""
    left = (-(magnitude / divisor).apply("trunc")).fma(divisor, magnitude)
    return select(left < 0.0, left + divisor, left)


def fmod(x: Node, y: Node) -> Node:
    """The remainder with the sign of x, as in C."""
    digits = Format(x.dtype).mantissa - 2
    divisor = abs(y)
    defined = is_finite(x) & (divisor > 0.0)

    def shrink(carries: list[Node]) -> tuple[Node, list[Node]]:
        (magnitude,) = carries
        mantissa, _ = decompose(divisor, 1.0)
        _, exponent = decompose(magnitude, 1.0)
        multiple = scale(mantissa, exponent - (digits - 1))
        goes_on = defined & (magnitude > divisor * 2.0 ** (digits + 1))
        return goes_on, [_remove_multiples(magnitude, multiple)]

    (magnitude,) = while_loop(x.graph, [abs(x)], shrink, rare=True)
    remainder = select(magnitude < divisor, magnitude, _remove_multiples(magnitude, divisor))
    return select(defined, copysign(remainder, x), math.nan)
