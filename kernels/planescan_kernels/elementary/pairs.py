"""Twice the working precision, as an unevaluated sum of two floats (Dekker, 1971)."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ..ir.graph import Node, Operand, select
from .floats import Format


@dataclass(frozen=True)
class Pair:
    high: Node
    low: Node

    @staticmethod
    def of(x: Node) -> Pair:
        return Pair(x, x.like(0.0))

    @staticmethod
    def constant(value: Fraction, like: Node) -> Pair:
        return Pair(*map(like.like, Format(like.dtype).split(value, 2)))

    def rounded(self) -> Node:
        return self.high + self.low

    def normalised(self) -> Pair:
        return ordered_sum(self.high, self.low)

    def __neg__(self) -> Pair:
        return Pair(-self.high, -self.low)

    def __add__(self, other: Pair | Operand) -> Pair:
        if isinstance(other, Pair):
            total = exact_sum(self.high, other.high)
            return Pair(total.high, total.low + (self.low + other.low))
        total = exact_sum(self.high, self.high.like(other))
        return Pair(total.high, total.low + self.low)

    def __mul__(self, other: Pair | Node) -> Pair:
        if isinstance(other, Pair):
            product = self * other.high
            return Pair(product.high, self.high.fma(other.low, product.low))
        product = exact_product(self.high, other)
        return Pair(product.high, self.low.fma(other, product.low))

    def __truediv__(self, other: Pair) -> Pair:
        reciprocal = 1.0 / other.high
        quotient = self.high * reciprocal
        residual = (-quotient).fma(other.high, self.high) + (-quotient).fma(other.low, self.low)
        return Pair(quotient, residual * reciprocal)

    def sqrt(self) -> Pair:
        root = self.high.apply("sqrt")
        correction = ((-root).fma(root, self.high) + self.low) / (root + root)
        return Pair(root, select(root.eq(0.0), 0.0, correction))


def exact_sum(a: Node, b: Node) -> Pair:
    total = a + b
    b_rounded = total - a
    return Pair(total, (a - (total - b_rounded)) + (b - b_rounded))


def ordered_sum(larger: Node, smaller: Node) -> Pair:
    """`exact_sum` in half the operations, where the order of the sizes is known."""
    total = larger + smaller
    return Pair(total, smaller - (total - larger))


def exact_product(a: Node, b: Node) -> Pair:
    product = a * b
    return Pair(product, a.fma(b, -product))


def select_pair(condition: Node, if_true: Pair, if_false: Pair) -> Pair:
    return Pair(
        select(condition, if_true.high, if_false.high), select(condition, if_true.low, if_false.low)
    )
