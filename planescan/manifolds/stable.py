"""Grow a stable manifold as the preimages of a short piece through each point of the saddle.

Each round takes the preimage of all that is known. An error across the manifold shrinks in that,
so the errors of the rounds do not add up.
"""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..numerics import GOLDEN, Array
from .frame import MOST_POINTS, Frame, length_of, lengths_along, shortened
from .preimages import Preimages
from .saddle import Saddle

_MOST_ROUNDS = 400
_WHILE_GROWING = 5e-6  # the tolerance of chords. A spline through their points is far better
_FIRST_REACH = 0.2  # of the pieces through the saddle, which is halved until they can be found
_LEAST_GROWTH = 1e-3  # of the length in one lap; if it is less, the manifold is complete
_LOOK_AHEAD = 100  # steps, after which an orbit that is still near counts as bounded
_MOST_ROOM = 10  # times the box and the saddle, for the orbits that lead from one to the other


def stable_pieces(saddle: Saddle, frame: Frame, length: float) -> list[Array]:
    equations, period = saddle.equations, len(saddle.orbit)
    region = _region(saddle, frame)
    grow = Preimages(equations, region, region)
    known = [_local(saddle, region, phase) for phase in range(period)]
    least_growth = min(_LEAST_GROWTH, 0.05 * (1 - abs(saddle.multipliers[1])))
    lengths = [0.0] * period
    for _ in range(_MOST_ROUNDS):
        further = grow(known)
        lengths.append(length_of(piece / region.size for piece in further))
        is_complete = abs(lengths[-1] - lengths[-1 - period]) <= least_growth * lengths[-1]
        is_enough = length_of(frame.clipped(further)) >= 2 * period * length
        if is_complete or is_enough or not further or sum(map(len, further)) > MOST_POINTS / 3:
            break
        known = further
    else:
        warn(
            f"The stable manifold was still growing after {_MOST_ROUNDS} rounds, since the saddle "
            "attracts so weakly. Its pieces are shorter than length allows."
        )
    # A little wider, so that a manifold along a side of the box does not lie on the mesh.
    pieces = Preimages(equations, frame.widened(GOLDEN / 100), region)(known) or known
    return _from_saddle(frame.clipped(pieces), saddle.orbit, frame, length)


@np.errstate(all="ignore")
def _region(saddle: Saddle, frame: Frame) -> Frame:
    """Where the orbits from the box go on their way to the saddle."""
    corners = np.vstack([frame.low, frame.high, saddle.orbit])
    least = replace(frame, low=corners.min(axis=0), high=corners.max(axis=0))
    visited = [frame.low + frame.size * np.indices((32, 32)).reshape(2, -1).T / 31]
    for _ in range(_LOOK_AHEAD):
        visited.append(saddle.equations.advance(visited[-1]))
    orbits = np.array(visited)
    bounded = orbits[:, (least.distance(orbits) < _MOST_ROOM).all(axis=0)].reshape(-1, 2)
    corners = np.vstack([corners, bounded])
    wide = replace(frame, low=corners.min(axis=0), high=corners.max(axis=0)).widened(GOLDEN / 4)
    high = np.where(frame.angles > 0, wide.low + frame.angles, wide.high)
    return replace(wide, high=high, tolerance=_WHILE_GROWING)


def _local(saddle: Saddle, region: Frame, phase: int) -> Array:
    """A piece through one point of the saddle, as a graph over its stable direction."""
    basis = saddle.bases[phase] / np.linalg.norm(saddle.bases[phase] / region.size[:, None], axis=0)
    for reach in _FIRST_REACH * 0.5 ** np.arange(16):
        straight = saddle.orbit[phase] + np.outer(np.linspace(-reach, reach, 81), basis[:, 1])
        if (piece := _bent(saddle, phase, basis, straight)) is not None:
            return piece
    return straight


@np.errstate(all="ignore")
def _bent(saddle: Saddle, phase: int, basis: Array, points: Array) -> Array | None:
    """Move each point along the unstable direction until its orbit closes in on the saddle."""
    equations, origin, dual = saddle.equations, saddle.orbit[phase], np.linalg.inv(basis)
    reach, growth = np.abs((points - origin) @ dual[1]).max(), abs(saddle.multipliers[0])
    # A few more laps at a time, so that Newton's method always starts within its reach.
    stride = max(1, int(np.log(2) / np.log(growth)))
    for laps in range(stride, 40 * stride, stride):
        before = points
        for _ in range(4):
            ends, slopes = equations.legs(points, laps * equations.period)
            offsets = equations.difference(ends, origin) @ dual.T
            moves = offsets[:, 0] / (dual[0] @ slopes @ basis[:, 0])
            points = points - np.outer(moves, basis[:, 0])
        if not (np.abs(moves).max() < 1e-9 and np.abs(offsets[:, 1]).max() < 2 * reach):
            return None
        if np.abs((points - before) @ dual[0]).max() < 1e-11:
            heights = np.diff(points @ dual[0]) / np.diff(points @ dual[1])
            return points if np.abs(heights).max() < 1 else None
    return None


def _from_saddle(pieces: list[Array], orbit: Array, frame: Frame, length: float) -> list[Array]:
    """The two branches of each point of the saddle, and then the rest, cut to the length."""
    branches = []
    for point in orbit:
        point = point - frame.turns(point - (frame.low + frame.size / 2))
        if found := _through(pieces, point, frame):
            piece, chord = pieces.pop(found[0]), found[1]
            if np.abs((piece[0] - piece[-1]) / frame.size).max() < frame.tolerance:
                count = len(piece) - 1  # it is closed, and is opened opposite the saddle
                piece = piece[(np.arange(count + 1) + chord - count // 2) % count]
                chord = count // 2
            halves = [piece[chord + 1 :], piece[chord::-1]]
            halves = [h[np.abs((h - point) / frame.size).max(axis=1) > 1e-9] for h in halves]
            halves = sorted((half for half in halves if len(half)), key=lambda half: -half[0, 0])
            branches += [np.vstack([point, half]) for half in halves]
    rest = []
    for piece in pieces:
        while len(piece) > 1:
            rest.append(piece[: max(2, np.count_nonzero(lengths_along(piece) <= length))])
            piece = piece[len(rest[-1]) - 1 :]
    return [part for piece in (*branches, *rest) for part in shortened([piece], length)]


@np.errstate(all="ignore")
def _through(pieces: list[Array], point: Array, frame: Frame) -> tuple[int, int] | None:
    """The piece and the chord that pass through a point."""
    best, least = None, 10 * frame.tolerance
    for number, piece in enumerate(pieces):
        chords, gaps = np.diff(piece, axis=0) / frame.size, (point - piece[:-1]) / frame.size
        shares = np.nan_to_num((gaps * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0, 1)
        misses = np.linalg.norm(gaps - shares[:, None] * chords, axis=1)
        if misses.min() < least:
            best, least = (number, int(misses.argmin())), misses.min()
    return best
