"""Locate the points of a branch at which a multiplier crosses the unit circle.

In order of their moduli the multipliers are continuous along a branch, so each crossing is a root
of one of them. Unlike a determinant, this is blind to neutral saddles and sees double crossings.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..errors import warn
from ..numerics import Array
from .continuation import (
    Collapse,
    Continuation,
    Ending,
    Piece,
    Span,
    Spot,
    Track,
    Zero,
    at_border,
    bifurcation_conditions,
    cycle_conditions,
    resplit,
    scaled,
    shooting_for,
)
from .ranges import Domain

_NOISE = 1e-10  # the growth of a centre, which must not count as crossing to and fro
_ON_THE_CIRCLE = 1e-4  # relative to the growth at the ends of the step
_SINGULAR = 1e-2  # the same for the least singular value, which falls linearly to a vertex
_ASIDE = 1e-3  # how far to look on each side of a crossing, as a share of a step


def branch_through(line: Domain, orbit: Array) -> Continuation:
    name = "fixed point" if len(orbit) == 1 else "cycle"
    return Continuation(shooting_for(line, orbit), cycle_conditions, name)


def flip_near(domain: Domain, orbit: Array) -> Spot | None:
    shooting = shooting_for(domain, orbit)
    curve = Continuation(shooting, bifurcation_conditions("flip"), "flip")
    node = curve.nearest(shooting.point_of(orbit))
    is_inside = node and curve.settle_inside(node.point)
    return Spot(shooting, node.point, "branch") if node and is_inside else None


# Only a flip gives birth to a cycle along one parameter, and the cycle sees it as a branch point.
BRANCH_ENDINGS: tuple[Ending, ...] = (
    at_border,
    Collapse(lambda parent, orbit, turns: flip_near(parent, orbit) if turns == 2 else None),
    resplit,
)


def crossings(piece: Piece) -> list[tuple[float, Spot]]:
    """With their positions among the nodes. The piece must have one free parameter."""
    finder = _Finder(piece)
    return [*finder.of_multipliers(), *finder.of_direction()]


class _Finder:
    def __init__(self, piece: Piece) -> None:
        self._track = Track(piece)
        self._shooting, self._folds = self._track.shooting, list[float]()
        rates = [node.tangent / self._shooting.unit(node.point) for node in self._track.nodes]
        self._heading = np.array([rate[-1] / np.linalg.norm(rate) for rate in rates])

    def of_multipliers(self) -> Iterator[tuple[float, Spot]]:
        spectra = self._shooting.spectrum(self._track.points)
        for place, noise in enumerate(spectra.margin(_NOISE).T):
            growth, function = spectra.growth[:, place], partial(self._growth, place)
            for zero in self._track.zeros(function, growth, noise):
                ends = list(zero.span)
                if growth[ends].prod() > 0 > self._heading[ends].prod():
                    continue  # it only touches 1, at the vertex of a pitchfork
                most = _ON_THE_CIRCLE * np.abs(growth[ends]).max()
                if abs(function(zero.span, zero.share)) <= most:
                    yield zero.position, self._crossing(zero, place)
                else:
                    warn(
                        f"A multiplier jumps at {self._shooting.domain.describe(zero.point)}, "
                        "where the equations are not smooth. This is not reported as a bifurcation."
                    )

    def of_direction(self) -> Iterator[tuple[float, Spot]]:
        """A branch also turns at the vertex of a pitchfork, where its equations lose their rank."""
        for zero in self._track.zeros(self._rate, self._heading, _NOISE):
            if not any(zero.span[0] <= position <= zero.span[1] for position in self._folds):
                beside = max(self._rank_margin(self._track.points[k]) for k in zero.span)
                kind = "branch" if self._rank_margin(zero.point) < _SINGULAR * beside else "fold"
                tangent = zero.arc.velocity(zero.share)
                yield zero.position, Spot(self._shooting, zero.point, kind, tangent=tangent)

    def _rank_margin(self, point: Array) -> float:
        shooting, points = self._shooting, point[None]
        slopes = scaled(shooting, points, shooting.evaluate(points), shooting.unit(point))[1]
        return float(np.linalg.svd(slopes[0], compute_uv=False)[-1])

    def _growth(self, place: int, span: Span, share: float) -> float:
        return float(self._shooting.spectrum_at(self._track.arc(*span)(share)).growth[place])

    def _rate(self, span: Span, share: float) -> float:
        velocity = self._track.arc(*span).velocity(share)
        rates = velocity / self._shooting.unit(self._track.points[span[0]])
        return float(rates[-1] / np.linalg.norm(rates))

    def _crossing(self, zero: Zero, place: int) -> Spot:
        is_flow, shares = self._shooting.equations.is_flow, zero.share + _ASIDE * np.arange(-1, 2)
        spectra = self._shooting.spectrum(np.array([zero.arc(share) for share in shares]))
        value = complex(spectra.values[1, place])
        before, after = (spectra[k].growth[spectra[k].nearest(value)] for k in (0, 2))
        tangents = [zero.arc.velocity(share) for share in shares]
        if spectra.is_complex[1, place]:
            kind = "hopf" if is_flow else "neimark-sacker"
        elif value.real < 0 and not is_flow:
            kind = "flip"
        elif tangents[0][-1] * tangents[2][-1] < 0:
            self._folds.append(zero.position)
            return Spot(self._shooting, zero.point, "fold", tangent=tangents[1])
        else:
            kind = "branch"
        smooth = abs(after + before) < 0.1 * abs(after - before)  # not where two multipliers meet
        speed = (after - before) / (2 * _ASIDE * tangents[1][-1]) if smooth else np.nan
        return Spot(self._shooting, zero.point, kind, float(speed), tangents[1])
