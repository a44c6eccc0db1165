"""Locate the zeros of a function along a piece of a curve."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...numerics import Array
from .arclength import Arc, root
from .course import Piece

Span = tuple[int, int]  # the numbers of two nodes


class Zero(NamedTuple):
    arc: Arc
    span: Span
    share: float  # of the arc
    position: float  # along the piece, counted in nodes

    @property
    def point(self) -> Array:
        return self.arc(self.share)


class Track:
    def __init__(self, piece: Piece) -> None:
        self.shooting = piece.curve.shooting
        self.nodes = nodes = [*piece.nodes, piece.overlap] if piece.overlap else piece.nodes
        self.points = np.array([node.point for node in nodes])
        self.arc = cache(lambda first, last: Arc(piece.curve, nodes[first], nodes[last]))

    def zeros(
        self, function: Callable[[Span, float], float], values: Array, noise: Array | float
    ) -> Iterator[Zero]:
        """Where the sign changes, which may also be a jump or a pole.

        `function` takes a share of the arc over a span, and has these `values` at the nodes. A
        value within the `noise` has no sign.
        """
        noise = np.broadcast_to(noise, values.shape)
        signs = (values > noise).astype(int) - (values < -noise)
        brackets = [(span, 0.0, 1.0) for span in _sign_changes(values, signs)]
        for span in _near_misses(values, signs):
            least = noise[span[0]] + 1e-8 * abs(values[span[0]])
            if (deepest := _dip(function, span, signs[span[0]], least)) is not None:
                brackets += [(span, 0.0, deepest), (span, deepest, 1.0)]
        for span, start, end in brackets:
            share = root(partial(function, span), start, end)
            if share is not None:
                arc, numbers = self.arc(*span), range(span[0], span[1] + 1)
                shares = [arc.share(self.points[k]) for k in numbers]
                yield Zero(arc, span, share, float(np.interp(share, shares, numbers)))


def _dip(
    function: Callable[[Span, float], float], span: Span, sign: int, least: float
) -> float | None:
    """Where the function is furthest across, if it crosses 0 and comes back between the nodes."""
    from scipy.optimize import minimize_scalar

    def height(share: float) -> float:
        return sign * function(span, share)

    deepest = minimize_scalar(height, bounds=(0, 1), method="bounded", options={"xatol": 1e-8})
    return float(deepest.x) if -deepest.fun > least else None


def _sign_changes(values: Array, signs: Array) -> Iterator[Span]:
    """Pairs of nodes round each change of sign. A node whose sign is 0 is stepped over."""
    for first, last in pairwise(np.flatnonzero(signs).tolist()):
        if signs[first] != signs[last]:
            before = first + int(np.argmax(values[first + 1 : last + 1] * signs[first] <= 0))
            yield max(first, before - 1), min(last, before + 2)


def _near_misses(values: Array, signs: Array) -> Iterator[Span]:
    """Pairs of nodes between which the values dip so far that they may have crossed 0 twice."""
    sizes = np.abs(values)
    for k in range(len(values)):
        first, last = max(k - 1, 0), min(k + 1, len(values) - 1)
        ends = sizes[[first, last]]
        one_side = signs[first] == signs[last] != 0 and signs[k] != -signs[first]
        if one_side and sizes[k] <= ends.min() and 1.5 * sizes[k] < ends.max():
            yield first, last
