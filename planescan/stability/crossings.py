"""Locate the points of a branch at which a multiplier crosses the unit circle.

In order of their moduli the multipliers are continuous along a branch, so each crossing is a root
of one of them. Unlike a determinant, this is blind to neutral saddles and sees double crossings.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np

from ..errors import warn
from ..numerics import Array
from .arclength import Arc, Continuation, Node, Path

_NOISE = 1e-10  # the growth of a centre, which must not count as crossing to and fro
_ON_THE_CIRCLE = 1e-4  # relative to the growth at the ends of the step
_SAME_POINT = 1e-7
_ASIDE = 1e-3  # how far to look on each side of a crossing, as a share of a step


@dataclass(frozen=True)
class Crossing:
    kind: str
    point: Array
    multiplier: complex
    speed: float
    position: float  # along the path, counted in nodes


def crossings(continuation: Continuation, path: Path) -> list[Crossing]:
    """The last coordinate of the path must be its only free parameter."""
    nodes = list(path.nodes)
    if path.closed:  # overlap, lest a crossing hide in the seam
        nodes.append(Node(nodes[-1].point + nodes[1].point - nodes[0].point, nodes[1].tangent))
    finder, domain = _Finder(continuation, nodes), continuation.domain
    found: list[Crossing] = []
    for crossing in (*finder.of_multipliers(), *finder.of_direction()):
        # A cycle may come by again in another phase.
        orbit = domain.equations.orbits(crossing.point[None])[0]
        tolerance = _SAME_POINT * domain.unit(crossing.point)
        if not any(
            (np.abs(domain.equations.difference(orbit, other.point)) < tolerance).all(axis=1).any()
            for other in found
            if other.kind == crossing.kind
        ):
            found.append(crossing)
    return found


class _Finder:
    def __init__(self, continuation: Continuation, nodes: list[Node]) -> None:
        self._domain, self._equations = continuation.domain, continuation.domain.equations
        self._nodes = nodes
        self._arc = cache(lambda first, last: Arc(continuation, nodes[first], nodes[last]))
        self._spectra = self._equations.spectrum(np.array([node.point for node in nodes]))
        rates = [node.tangent / self._domain.unit(node.point) for node in nodes]
        self._heading = np.array([rate[-1] / np.linalg.norm(rate) for rate in rates])
        self._folds: list[float] = []

    def of_multipliers(self) -> Iterator[Crossing]:
        for place, signs in enumerate(self._spectra.signs(_NOISE).T):
            growth = self._spectra.growth[:, place]
            brackets = [(span, 0.0, 1.0) for span in _sign_changes(growth, signs)]
            for span in _near_misses(growth, signs):
                brackets += self._split(span, place, signs[span[0]])
            for span, start, end in brackets:
                share = _root(partial(self._growth, span, place), start, end)
                if share is None:
                    continue
                point = self._arc(*span)(share)
                spectrum = self._equations.spectrum(point[None])[0]
                if abs(spectrum.growth[place]) <= _ON_THE_CIRCLE * np.abs(growth[list(span)]).max():
                    yield self._crossing(span, share, place)
                else:
                    warn(
                        f"A multiplier jumps at {self._domain.describe(point)}, where the "
                        "equations are not smooth. This is not reported as a bifurcation."
                    )

    def of_direction(self) -> Iterator[Crossing]:
        """Where a branch turns with no fold it is the side of a pitchfork, at its vertex."""
        signs = np.sign(self._heading) * (np.abs(self._heading) > _NOISE)
        for span in _sign_changes(self._heading, signs):
            if not any(span[0] <= position <= span[1] for position in self._folds):
                arc = self._arc(*span)
                share = _root(partial(self._rate, span), 0, 1)
                if share is not None:
                    neutral = complex(not self._equations.is_flow)
                    yield Crossing("branch", arc(share), neutral, np.nan, self._at(span, share))

    def _growth(self, span: tuple[int, int], place: int, share: float) -> float:
        return float(self._equations.spectrum(self._arc(*span)(share)[None]).growth[0, place])

    def _rate(self, span: tuple[int, int], share: float) -> float:
        return float(self._arc(*span).velocity(share)[-1])

    def _split(
        self, span: tuple[int, int], place: int, sign: int
    ) -> list[tuple[tuple[int, int], float, float]]:
        """Two brackets, if the multiplier crosses and comes back between the nodes."""
        from scipy.optimize import minimize_scalar

        deepest = minimize_scalar(
            lambda share: sign * self._growth(span, place, share),
            bounds=(0, 1),
            options={"xatol": 1e-8},
        )
        outset = self._spectra[span[0]]
        if -deepest.fun <= outset.margin(_NOISE)[place] + 1e-8 * abs(outset.growth[place]):
            return []
        return [(span, 0.0, float(deepest.x)), (span, float(deepest.x), 1.0)]

    def _crossing(self, span: tuple[int, int], share: float, place: int) -> Crossing:
        arc, is_flow = self._arc(*span), self._equations.is_flow
        points = np.array([arc(share + step) for step in (0, -_ASIDE, _ASIDE)])
        spectra = self._equations.spectrum(points)
        value = complex(spectra.values[0, place])
        before, after = (spectra[k].growth[spectra[k].nearest(value)] for k in (1, 2))
        position = self._at(span, share)
        if spectra.is_complex[0, place]:
            kind = "hopf" if is_flow else "neimark-sacker"
        elif value.real < 0 and not is_flow:
            kind = "flip"
        elif self._rate(span, share - _ASIDE) * self._rate(span, share + _ASIDE) < 0:
            self._folds.append(position)
            return Crossing("fold", points[0], value, np.nan, position)
        else:
            kind = "branch"
        speed = (after - before) / (2 * _ASIDE * self._rate(span, share))
        smooth = abs(after + before) < 0.1 * abs(after - before)  # not where two multipliers meet
        return Crossing(kind, points[0], value, float(speed) if smooth else np.nan, position)

    def _at(self, span: tuple[int, int], share: float) -> float:
        numbers = range(span[0], span[1] + 1)
        shares = [self._arc(*span).share(self._nodes[k].point) for k in numbers]
        return float(np.interp(share, shares, numbers))


def _sign_changes(values: Array, signs: Array) -> Iterator[tuple[int, int]]:
    """Pairs of nodes round each change of sign. A node whose sign is 0 is stepped over."""
    for first, last in pairwise(np.flatnonzero(signs).tolist()):
        if signs[first] != signs[last]:
            before = first + int(np.argmax(values[first + 1 : last + 1] * signs[first] <= 0))
            yield max(first, before - 1), min(last, before + 2)


def _near_misses(values: Array, signs: Array) -> Iterator[tuple[int, int]]:
    """Pairs of nodes between which the values dip so far that they may have crossed 0 twice."""
    sizes = np.abs(values)
    for k in range(len(values)):
        first, last = max(k - 1, 0), min(k + 1, len(values) - 1)
        ends = sizes[[first, last]]
        one_side = signs[first] == signs[last] != 0 and signs[k] != -signs[first]
        if one_side and sizes[k] <= ends.min() and 1.5 * sizes[k] < ends.max():
            yield first, last


def _root(function: Callable[[float], float], start: float, end: float) -> float | None:
    from scipy.optimize import brentq

    if not function(start) * function(end) <= 0:
        return None
    return float(brentq(function, start, end, xtol=1e-13, disp=False))
