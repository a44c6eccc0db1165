"""The curves of a plane that have been traced so far, and the records that are made of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ..numerics import Array
from .continuation import (
    BORDER_COLLISION,
    Continuation,
    Course,
    Ending,
    Piece,
    Piecewise,
    Shooting,
    Spot,
    bifurcation_conditions,
    border_conditions,
    branch_point_conditions,
    follow,
    passage,
    shooting_for,
    spots_of,
)
from .curve_ends import endings_of
from .normal_forms import coefficients_at, normal_form
from .ranges import Domain
from .records import BifurcationCurve, CurvePoint
from .special_points import sides_of, special_points
from .spectrum import Spectrum

_ON_A_CHORD = 1e-3  # a few times the gap between a curve and its chords
_LEAST_EXTENT, _SAME_PLACE = 1e-12, 1e-10  # as shares of the ranges


def curve_through(plane: Domain, kind: str, orbit: Array) -> Continuation:
    shooting, name = shooting_for(plane, orbit), f"{kind} curve"
    seed = shooting.point_of(orbit)
    if kind == "branch":
        return Continuation(shooting, branch_point_conditions, name)
    if kind == BORDER_COLLISION:
        assert isinstance(shooting, Piecewise)
        return Continuation(shooting, border_conditions(shooting, seed), name)
    conditions = bifurcation_conditions(kind, _is_repeated(shooting, seed, kind))
    return Continuation(shooting, conditions, name)


def _is_repeated(shooting: Shooting, seed: Array, kind: str) -> bool:
    """Whether the critical eigenvalue has further eigenvectors, as it has under a symmetry."""
    spectrum, unit = shooting.spectrum_at(seed), shooting.unit(seed)[: shooting.dimension]
    least = spectrum.margin().max()
    if np.count_nonzero(np.abs(spectrum.factors(kind)) < least) < 2:
        return False
    value = spectrum.values[spectrum.critical_places(kind)[0]]
    shifted = (shooting.jacobian(seed) - value * np.eye(len(unit))) * unit / unit[:, None]
    return bool(np.linalg.matrix_rank(shifted, 10 * least) < len(unit) - 1)


def bounds_stability(kind: str, spot: Spot) -> bool:
    """Whether the cycle is stable on one side of the curve, and only on one."""
    if kind == BORDER_COLLISION:
        calm, *rough = (side.signs().max() for side in sides_of(spot.shooting, spot.point))
        return bool(calm <= 0 and min(rough, default=0) >= 0)
    spectrum = spot.shooting.spectrum_at(spot.point)
    return not (np.delete(spectrum.signs(), spectrum.critical_places(kind)) > 0).any()


def holding(test: Callable[[Spot], bool], spots: Sequence[Spot]) -> Array:
    """The test of each spot. At a special one it is too close to call, so a neighbour decides."""
    plain = np.pad([not spot.kind and test(spot) for spot in spots], 1)
    is_special = np.array([bool(spot.kind) for spot in spots])
    return np.where(is_special, plain[:-2] | plain[2:], plain[1:-1])


@dataclass(frozen=True, eq=False)
class Locus:
    """One curve. `plane` has the period of its cycle."""

    plane: Domain
    kind: str
    course: Course

    @cached_property
    def spots(self) -> list[Spot]:
        return spots_of(self.course, partial(special_points, self.kind))

    @property
    def pieces(self) -> list[Piece]:
        return [part for part in self.course if isinstance(part, Piece)]

    @property
    def has_extent(self) -> bool:
        """A line of neutral cycles is a curve too, but only a point of the plane."""
        nodes = [node.point[-2:] for piece in self.pieces for node in piece.nodes]
        spots = [part.point[-2:] for part in self.course if isinstance(part, Spot)]
        sides: Array = np.ptp(nodes + spots, axis=0)
        return bool((sides > _LEAST_EXTENT * (self.plane.high - self.plane.low)).any())

    def passes(self, orbit: Array) -> bool:
        if any(passage(piece.curve, piece.nodes, orbit) for piece in self.pieces):
            return True
        # Between its pieces, as on a thin edge, the curve has no equations that could say exactly.
        others = self.plane.equations.difference(orbit[1:], orbit[0]) / self.plane.unit(orbit[0])
        # The other edge of a tongue lies half way to the next point of the cycle.
        reach = np.min(np.linalg.norm(others, axis=1) / 4, initial=_ON_A_CHORD)
        gaps = ((_end(one, -1), _end(other, 0)) for one, other in pairwise(self.course))
        return any(self._distance(orbit, *ends) < reach for ends in gaps)

    def lies_at(self, values: Array) -> bool:
        """Whether it passes through these parameters, with whatever cycle."""
        sides: Array = self.plane.high - self.plane.low
        for curve, nodes, _ in self.pieces:
            for first, last in pairwise(node.point for node in nodes):
                chord, gap = (last - first)[-2:] / sides, (values - first[-2:]) / sides
                if gap @ (gap - chord) < 1e-6 * chord @ chord:  # in the circle on that chord
                    guess = first + (last - first) * (gap @ chord) / (chord @ chord)
                    guess[-2:], unit = values, curve.shooting.unit(first)
                    normal = np.append(0 * first[:-2], chord / sides * unit[-2:])
                    found = curve.correct(guess, normal / np.linalg.norm(normal), unit)
                    if found and (np.abs(found.point[-2:] - values) < _SAME_PLACE * sides).all():
                        return True
        return False

    def _distance(self, orbit: Array, first: Array, last: Array) -> float:
        unit, difference = self.plane.unit(orbit[0]), self.plane.equations.difference
        chord, gaps = difference(last, first) / unit, difference(orbit, first) / unit
        shares = np.clip(gaps @ chord / (chord @ chord + np.finfo(float).tiny), 0, 1)
        return float(np.linalg.norm(gaps - np.outer(shares, chord), axis=1).min())

    def record(self, spots: Sequence[Spot] | None = None) -> BifurcationCurve:
        """Of all its spots, or of some."""
        spots, equations = self.spots if spots is None else spots, self.plane.equations
        inner = (spot for spot in spots[1:-1] if spot.kind in ("", BORDER_COLLISION))
        steps = [spots[0], *inner, spots[-1]]
        values = np.array([spot.point[-2:] for spot in steps])
        bounds = holding(partial(bounds_stability, self.kind), steps)
        return BifurcationCurve(
            kind=self.kind,
            period=equations.period,
            params=dict(zip(equations.free, values.T, strict=True)),
            states=np.array([self.plane.states(spot.orbit)[0] for spot in steps]),
            multipliers=np.array([self._multipliers(spot) for spot in steps]),
            coefficients=np.array([self._coefficient(spot) for spot in steps]),
            bounds_stability=bounds,
            points=tuple(_point(spot) for spot in spots if spot.kind),
        )

    def _multipliers(self, spot: Spot) -> Array:
        if self.kind == BORDER_COLLISION:
            return sides_of(spot.shooting, spot.point)[0].values
        return lap_spectrum(spot, self.plane.equations.period).values

    def _coefficient(self, spot: Spot) -> float:
        if spot.shooting.period < self.plane.equations.period:
            return np.nan
        return normal_form(spot.shooting, spot.point, self.kind).coefficient


def _end(part: Piece | Spot, side: int) -> Array:
    if isinstance(part, Spot):
        return part.shooting.plain(part.point)
    return part.curve.shooting.plain(part.nodes[side].point)


def lap_spectrum(spot: Spot, period: int) -> Spectrum:
    """Of a lap of this period, which may be several laps of the spot's own."""
    spectrum, laps = spot.shooting.spectrum_at(spot.point), period // spot.shooting.period
    return spectrum if laps == 1 else Spectrum(spectrum.values**laps, False)


def _point(spot: Spot) -> CurvePoint:
    domain, plain = spot.shooting.domain, spot.shooting.plain(spot.point)
    return CurvePoint(
        kind=spot.kind,
        parameters=domain.equations.free,
        params=domain.params(plain),
        period=spot.shooting.period,
        state=domain.states(spot.orbit)[0],
        multipliers=spot.shooting.spectrum_at(spot.point).values,
        coefficients=coefficients_at(spot.shooting, spot.point, spot.kind),
    )


class Loci:
    """Each curve is traced once, however many of its points are offered."""

    def __init__(self) -> None:
        self._traced: list[Locus] = []

    def __iter__(self) -> Iterator[Locus]:
        return (locus for locus in self._traced if locus.has_extent)

    def add(self, plane: Domain, kind: str, orbit: Array, *endings: Ending) -> Locus | None:
        """The curve through a bifurcation, if it is new. It also has these further endings."""
        # A line that just touches a fold curve, or passes through its cusp, sees a branch point.
        kind = "fold" if kind == "branch" and not branches_cross(plane, orbit) else kind
        if self._has(kind, orbit):
            return None
        curve = curve_through(plane, kind, orbit)
        start = curve.node_at(curve.shooting.point_of(orbit))
        locus = Locus(plane, kind, follow(curve, start, [*endings_of(kind), *endings]))
        # A seed on a thin edge may have passed for new, but the wide part leaves no doubt.
        curve, nodes, _ = max(locus.pieces, key=lambda piece: len(piece.nodes))
        if len(nodes) > 2 and self._has(kind, curve.shooting.orbit(nodes[len(nodes) // 2].point)):
            return None
        self._traced.append(locus)
        return locus

    def _has(self, kind: str, orbit: Array) -> bool:
        alike = (one for one in self._traced if one.plane.equations.period == len(orbit))
        return any(one.kind == kind and one.passes(orbit) for one in alike)


def branches_cross(plane: Domain, orbit: Array) -> bool:
    """Whether two branches cross at this cycle, and still do when either parameter changes."""
    shooting = shooting_for(plane, orbit)
    point = shooting.point_of(orbit)
    residual, _ = branch_point_conditions(shooting, point, shooting.unit(point))
    return bool(np.abs(residual).max() < 1e-6)
