"""Operations that act on each element alone, with XLA's meaning at the edges."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn
from numpy.typing import DTypeLike

from ...elementary import FUNCTIONS
from ...elementary.floats import is_finite
from ...ir.formulas import Value
from ...ir.graph import BOOL, Node, UnsupportedOperation, select
from ..jaxprs import result_type, types_of
from .interpreter import Interpreter, Rule


def maximum(a: Node, b: Node) -> Node:
    return a | b if a.dtype == BOOL else _keep_nan(a, b, a > b)


def minimum(a: Node, b: Node) -> Node:
    return a & b if a.dtype == BOOL else _keep_nan(a, b, a < b)


def _keep_nan(a: Node, b: Node, take_a: Node) -> Node:
    return select(take_a | a.ne(a) if a.dtype.kind == "f" else take_a, a, b)


def clamp(low: Node, x: Node, high: Node) -> Node:
    return minimum(maximum(x, low), high)


def choose(index: Node, *cases: Node) -> Node:
    """`cases[index]`, for a boolean or integer index."""
    if index.dtype == BOOL:
        return select(index, cases[-1], cases[0])
    chosen = cases[0]
    for position, case in enumerate(cases[1:], 1):
        chosen = select(index.eq(position), case, chosen)
    return chosen


def convert(x: Node, dtype: np.dtype[Any]) -> Node:
    if dtype == BOOL:
        return x if x.dtype == BOOL else x.ne(0)
    if x.dtype.kind != "f" or dtype.kind == "f":
        return x.convert(dtype)
    # XLA saturates and takes NaN to 0, where LLVM's conversion is undefined.
    limits = np.iinfo(dtype)
    too_high, too_low = x >= float(limits.max + 1), x <= float(limits.min)
    whole = select(too_high | too_low | x.ne(x), 0.0, x).convert(dtype)
    return select(too_high, limits.max, select(too_low, limits.min, whole))


def _absolute(x: Node) -> Node:
    return abs(x) if x.dtype.kind == "f" else select(x < 0, -x, x)


def _sign(x: Node) -> Node:
    positive = select(x > 0, 1, x)
    return positive if x.dtype.kind == "u" else select(x < 0, -1, positive)


def _integer_quotient(a: Node, b: Node) -> Node:
    """The hardware traps on x / 0 and on MIN / -1, so neither may reach it."""
    by_zero, all_ones = b.eq(0), ~b.like(0)
    by_minus_one = b.eq(all_ones) if a.dtype.kind == "i" else by_zero
    quotient = a.apply("idiv", select(by_zero | by_minus_one, 1, b))
    return select(by_zero, all_ones, select(by_minus_one, -a, quotient))


def _divide(a: Node, b: Node) -> Node:
    return a / b if a.dtype.kind == "f" else _integer_quotient(a, b)


def _remainder(a: Node, b: Node) -> Node:
    return a.apply("fmod", b) if a.dtype.kind == "f" else a - _integer_quotient(a, b) * b


def _integer_power(x: Node, exponent: int) -> Node:
    if exponent < 0:
        return _integer_power(1.0 / x, -exponent)
    if exponent < 2:
        return x if exponent else x.like(1)
    root = _integer_power(x, exponent // 2)
    return root * root * x if exponent % 2 else root * root


def _power(x: Node, y: Node) -> Node:
    y = y.convert(x.dtype)
    if y.is_constant and y.attr in (-1, 0, 1, 2):  # as exact as pow, and much quicker
        return _integer_power(x, int(y.attr))
    return x.apply("pow", y)


def _shift(op: str) -> Callable[[Node, Node], Node]:
    def shift(x: Node, count: Node) -> Node:
        last_bit = 8 * x.dtype.itemsize - 1
        inside = (count >= 0) & (count <= last_bit)
        shifted = x.apply(op, select(inside, count, last_bit))
        return shifted if op == "ashr" else select(inside, shifted, 0)

    return shift


def _round_half_away(x: Node) -> Node:
    whole = x.apply("trunc")
    return select(abs(x - whole) >= 0.5, whole + x.like(1).apply("copysign", x), whole)


def _bits(x: Node, dtype: DTypeLike) -> Node:
    """Devices differ in the sign and payload of a NaN, so every NaN has the bits of NumPy's.

    `signbit` and `copysign` come through here.
    """
    bits = x.bitcast(dtype)
    if x.dtype.kind != "f":
        return bits
    # Marked, or this comparison would keep all that leads to `x` from being fused.
    roughly = x if x.is_constant else x.graph.node("rough", x.dtype, (x,))
    return select(roughly.ne(roughly), x.like(math.nan).bitcast(dtype), bits)


def _total_order(x: Node) -> Node:
    """An integer that sorts as `x` does, with NaN last."""
    if x.dtype.kind != "f":
        return x
    bits = _bits(x, f"i{x.dtype.itemsize}")
    return select(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


def _named(op: str) -> Callable[..., Node]:
    return lambda x, *others: x.apply(op, *others)


_SCALAR_RULES: dict[str, Callable[..., Node]] = {
    **{name: _named(name) for name in (*FUNCTIONS, "floor", "ceil", "sqrt")},
    **{name: _named(name) for name in ("add", "sub", "neg", "and", "or", "xor")},
    **{name: _named(name) for name in ("lt", "le", "eq", "ne")},
    "gt": operator.gt,
    "ge": operator.ge,
    "lt_to": lambda a, b: _total_order(a) < _total_order(b),
    "le_to": lambda a, b: _total_order(a) <= _total_order(b),
    "eq_to": lambda a, b: _total_order(a).eq(_total_order(b)),
    "not": operator.invert,
    "add_any": operator.add,
    "fmuladd": _named("fma"),
    "div": _divide,
    "rem": _remainder,
    "pow": _power,
    "square": lambda x: x * x,
    "one_minus_square": lambda x: (-x).fma(x, 1.0),
    "polynomial": lambda x, *terms: reduce(lambda total, term: total * x + term, terms[::-1]),
    "rsqrt": lambda x: 1.0 / x.apply("sqrt"),
    "abs": _absolute,
    "sign": _sign,
    "max": maximum,
    "min": minimum,
    "clamp": clamp,
    "select_n": choose,
    "is_finite": is_finite,
    "shift_left": _shift("shl"),
    "shift_right_logical": _shift("lshr"),
    "shift_right_arithmetic": _shift("ashr"),
}


def _multiply(equation: JaxprEqn) -> Callable[..., Node]:
    dtype = result_type(equation).dtype
    return lambda a, b: convert(a, dtype) * convert(b, dtype)


def _bitcast(equation: JaxprEqn) -> Callable[..., Node]:
    if result_type(equation).shape != types_of(equation.invars)[0].shape:
        raise UnsupportedOperation("'bitcast_convert_type' between types of different size")
    return partial(_bits, dtype=result_type(equation).dtype)


def _round(equation: JaxprEqn) -> Callable[..., Node]:
    to_even = equation.params["rounding_method"] == lax.RoundingMethod.TO_NEAREST_EVEN
    return _named("rint") if to_even else _round_half_away


# Each gives the scalar rule for one equation.
_WITH_PARAMETERS: dict[str, Callable[[JaxprEqn], Callable[..., Node]]] = {
    "mul": _multiply,
    "convert_element_type": lambda equation: partial(convert, dtype=result_type(equation).dtype),
    "bitcast_convert_type": _bitcast,
    "integer_pow": lambda equation: partial(_integer_power, exponent=equation.params["y"]),
    "round": _round,
}


def _rule(interpreter: Interpreter, equation: JaxprEqn, *operands: Value) -> Value:
    name = equation.primitive.name
    function = _SCALAR_RULES[name] if name in _SCALAR_RULES else _WITH_PARAMETERS[name](equation)
    return interpreter.elementwise(function, result_type(equation), *operands)


RULES: dict[str, Rule] = dict.fromkeys([*_SCALAR_RULES, *_WITH_PARAMETERS], _rule)
