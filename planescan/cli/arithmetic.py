"""Numbers as people type them. The text is parsed, and never run."""

import ast
import math
import operator
import re
import warnings
from functools import partial
from typing import Any

import click

from ..errors import PlanescanError, warn
from ..names import normal

_LONGEST = 200  # characters, which also bounds the nesting
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00b7": "*", "^": "**"})
_CONSTANTS = {"pi": math.pi, "π": math.pi}
_OPERATIONS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def number(text: str) -> float:
    """An int if it is written with ints and no division, since a map may count with it."""
    plain = text.translate(_SIGNS).strip()
    try:
        # A superscript or a fraction would be normalised into other digits, as 10² into 102.
        if len(plain) > _LONGEST or any(c.isnumeric() and not c.isdecimal() for c in plain):
            raise ValueError
        if re.fullmatch(r"[+-]?\d+", plain):
            return int(plain)
        try:
            return float(plain)
        except ValueError:
            value = _calculated(normal(plain))
        if value < 0 and (ends := re.fullmatch(r"([\d.]+) *- *([\d.]+)", plain)):
            warn(
                f"{text} is read as a subtraction, which gives {value:g}. An axis is written "
                f"{ends[1]}:{ends[2]}:COUNT."
            )
        return value
    except (ZeroDivisionError, OverflowError):
        raise PlanescanError(f"{text!r} has no finite value. Check the arithmetic.") from None
    except (ValueError, SyntaxError):
        raise PlanescanError(
            f"{text!r} is not a number. Write one such as 0.3, 1e-4, 1/3 or 2*pi."
        ) from None


def count(text: str) -> float:
    """A `number` that must be whole, so that a point in it may be meant to mark thousands."""
    value = number(text)
    if re.fullmatch(r"[1-9]\d{0,2}\.000", text.strip()):
        warn(f"{text} is read as {value:g}. For {1000 * value:,.0f}, write {1000 * value:.0f}.")
    return value


def _calculated(text: str) -> float:
    if re.search(r"[^\d.eE+\-*/() \t]", re.sub("|".join(_CONSTANTS), "", text)):
        raise ValueError
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SyntaxWarning)
        value = _value(ast.parse(text, mode="eval").body)
    if not math.isfinite(value):
        raise OverflowError
    return value


def _value(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)](_value(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATIONS:
            a, b = _value(left), _value(right)
            result = _OPERATIONS[type(op)](a, b)
            exact = isinstance(op, ast.Pow) and type(a) is type(b) is int and b >= 0
            return int(result) if exact and abs(result) < 2**53 else result
    raise ValueError


class _Number(click.ParamType):  # type: ignore[type-arg]
    def __init__(self, name: str, least: float = -math.inf, most: float = math.inf) -> None:
        self.name, self._least, self._most = name, least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            found = (count if self.name == "integer" else number)(str(value))
        except PlanescanError as error:
            self.fail(str(error), param, ctx)
        if self.name == "integer" and found % 1 != 0:
            self.fail(f"{value} is not a whole number.", param, ctx)
        if found < self._least or found > self._most:
            self.fail(f"{value} is not between {self._least:,} and {self._most:,}.", param, ctx)
        return int(found) if self.name == "integer" else float(found)


whole, real = partial(_Number, "integer"), partial(_Number, "number")
WHOLE = whole()
