"""Grow an unstable manifold from the images of one short segment beside the saddle.

Each point is an exact image of a point of that segment, so no error of interpolation builds up.
"""

import math

import numpy as np

from ..numerics import Array
from .frame import MOST_POINTS, Frame, length_of, shortened
from .saddle import Saddle

_FIRST = 1e-6  # from the saddle, where the eigenvector misses the manifold by the square of that
_MOST_DOUBLINGS = 200
_SETTLED = 1e-9  # the extent of an image that has reached an attracting cycle


def unstable_pieces(saddle: Saddle, frame: Frame, length: float) -> list[Array]:
    branches = ((k, side) for k in range(len(saddle.orbit)) for side in (1, -1))
    return [piece for k, side in branches for piece in _branch(saddle, frame, length, k, side)]


def _branch(saddle: Saddle, frame: Frame, length: float, phase: int, side: int) -> list[Array]:
    equations, growth, origin = saddle.equations, saddle.multipliers[0], saddle.orbit[phase]
    laps = math.ceil(math.log(2) / math.log(abs(growth)))
    steps = equations.period * (laps + laps % 2 * (growth < 0))  # they keep to one side
    first = origin + side * _FIRST * saddle.bases[phase, :, 0]
    segment = frame.difference(equations.advance(first[None], steps)[0], first)
    shares, parts, inside = np.linspace(0, 1, 5)[:, None], [origin[None]], 0.0
    for generation in range(_MOST_DOUBLINGS):

        def images(shares: Array, steps: int = generation * steps) -> tuple[Array, Array]:
            return shares, equations.advance(first + shares * segment, steps)

        shares, line = frame.refined(*images(shares), lambda a, b: images((a + b) / 2))
        parts.append(line[:-1])  # its last point is the first of the next
        pieces = frame.pieces(line)
        inside += length_of(frame.clipped(pieces))
        has_settled = all(np.ptp(piece / frame.size, axis=0).max() < _SETTLED for piece in pieces)
        if inside >= length or has_settled or len(line) > MOST_POINTS / 10:
            break
    return shortened(frame.clipped(frame.pieces(np.vstack([*parts, line[-1:]]))), length)
