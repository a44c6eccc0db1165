"""Locate the points of codimension 2 on a curve.

At such a point either a further multiplier is critical, or the coefficient of the normal form is 0.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..numerics import Array
from .continuation import (
    BORDER_COLLISION,
    Piece,
    Piecewise,
    Shooting,
    Span,
    Spot,
    Track,
    has_collapsed,
)
from .normal_forms import NormalForm, normal_form
from .spectrum import OSCILLATORY, Spectrum

_NOISE = 1e-10  # of a test, relative to the size of the eigenvalues
_VANISHES = 1e-4  # relative to its values at the nodes beside it; otherwise it has jumped

# For each kind of curve: the point at which the other eigenvalues have a further bifurcation.
_FURTHER = {
    False: {
        "fold": {
            "fold": "1:1 resonance",
            "flip": "fold-flip",
            "neimark-sacker": "fold-neimark-sacker",
        },
        "flip": {
            "flip": "1:2 resonance",
            "fold": "fold-flip",
            "neimark-sacker": "flip-neimark-sacker",
        },
        "neimark-sacker": {
            "fold": "fold-neimark-sacker",
            "flip": "flip-neimark-sacker",
            "neimark-sacker": "double neimark-sacker",
        },
    },
    True: {
        "fold": {"fold": "bogdanov-takens", "hopf": "zero-hopf"},
        "hopf": {"fold": "zero-hopf", "hopf": "double hopf"},
    },
}
_COSINES = {"1:3 resonance": -0.5, "1:4 resonance": 0.0}
_DEGENERATE = {
    "fold": "cusp",
    "flip": "generalized flip",
    "neimark-sacker": "chenciner",
    "hopf": "bautin",
}

Placed = tuple[float, Spot]


def further_point(kind: str, other: str, is_flow: bool) -> str:
    """The name of the point at which a curve of this kind meets that other bifurcation."""
    return _FURTHER[is_flow]["fold" if kind == "branch" else kind].get(other, "")


def special_points(kind: str, piece: Piece) -> list[Placed]:
    """With their positions among the nodes."""
    track = Track(piece)
    if kind == BORDER_COLLISION:
        return [*_on_a_border(track)]
    if kind == "branch" and has_collapsed(track.shooting, track.points[0]):
        return []  # it is the flip of a shorter cycle, whose points have other names
    return [*_of_multipliers(kind, track), *_of_coefficient(kind, track)]


def _others(spectrum: Spectrum, kind: str) -> Spectrum:
    """The eigenvalues of one point that are not critical, with no error from a double one."""
    places = spectrum.critical_places(kind)
    rest = np.delete(spectrum.values, places)
    if kind not in OSCILLATORY and len(rest):  # rounding splits two equal ones, but keeps their sum
        error = spectrum.factors(kind)[places[0]]
        rest[np.abs(rest - spectrum.values[places[0]]).argmin()] += error
    return Spectrum(rest, spectrum.is_flow)


def cosine(spectrum: Spectrum) -> float:
    """Of the angle on a Neimark-Sacker curve. Beyond its end this leaves the range from -1 to 1."""
    return float(spectrum.values[spectrum.critical_places("neimark-sacker")].real.mean())


def _test(rest: Spectrum, other: str) -> float:
    """The smallest factor of a determinant, with the sign of the whole."""
    factors = rest.factors(other)
    if not len(factors):
        return 1
    return float(np.abs(factors).min() * np.sign(np.cos(np.angle(factors).sum())))


def _zeros(track: Track, test: Callable[[Spectrum], float], spectra: Spectrum) -> Iterator[Placed]:
    def function(span: Span, share: float) -> float:
        return test(track.shooting.spectrum_at(track.arc(*span)(share)))

    values = np.array([test(spectra[k]) for k in range(len(track.points))])
    noise = _NOISE * (np.abs(spectra.values).max() if spectra.is_flow else 1)
    for zero in track.zeros(function, values, noise):
        if abs(function(zero.span, zero.share)) <= _VANISHES * np.abs(values[[*zero.span]]).max():
            yield zero.position, Spot(track.shooting, zero.point)


def _of_multipliers(kind: str, track: Track) -> Iterator[Placed]:
    shooting, spectra = track.shooting, track.shooting.spectrum(track.points)
    for other in ("fold", "flip", *OSCILLATORY):
        if name := further_point(kind, other, spectra.is_flow):
            test = partial(lambda other, spectrum: _test(_others(spectrum, kind), other), other)
            for position, spot in _zeros(track, test, spectra):
                rest = _others(shooting.spectrum_at(spot.point), kind)
                # A neutral saddle is no bifurcation.
                if other not in OSCILLATORY or rest.is_complex[rest.critical_places(other)].all():
                    yield position, Spot(shooting, spot.point, name)
    for name, value in _COSINES.items() if kind == "neimark-sacker" else ():
        test = partial(lambda value, spectrum: cosine(spectrum) - value, value)
        for position, spot in _zeros(track, test, spectra):
            yield position, Spot(shooting, spot.point, name)


def _of_coefficient(kind: str, track: Track) -> Iterator[Placed]:
    """Its poles are divided out first, or one could hide a zero within the same step."""
    if kind not in _DEGENERATE:
        return
    shooting, poles = track.shooting, ("fold", "flip") if kind == "flip" else ("fold",)
    forms = [normal_form(shooting, point, kind) for point in track.points]
    ways = _aligned(forms, shooting.unit(track.points)[:, : shooting.dimension])

    def regular(point: Array, form: NormalForm, way: Array) -> float:
        if form.vector is None:
            return np.nan
        rest = _others(shooting.spectrum_at(point), kind)
        sign = np.sign(form.vector @ way) if kind == "fold" else 1
        return float(sign * form.coefficient * np.prod([_test(rest, pole) for pole in poles]))

    def function(span: Span, share: float) -> float:
        point = track.arc(*span)(share)
        return regular(point, normal_form(shooting, point, kind), ways[span[0]])

    values = np.array([regular(*one) for one in zip(track.points, forms, ways, strict=True)])
    noise = np.where([form.criticality == "degenerate" for form in forms], np.inf, 0)
    for zero in track.zeros(function, np.nan_to_num(values), noise):
        most = _VANISHES * max(abs(forms[k].coefficient) for k in zero.span)
        # At a cusp the curve stands still in the plane. Elsewhere the whole map has become linear.
        rates = np.abs(zero.arc.velocity(zero.share) / shooting.unit(zero.point))
        is_regular = kind != "fold" or rates[-2:].max() <= _VANISHES * rates.max()
        if is_regular and abs(normal_form(shooting, zero.point, kind).coefficient) <= most:
            yield zero.position, Spot(shooting, zero.point, _DEGENERATE[kind])


def _aligned(forms: list[NormalForm], units: Array) -> list[Array]:
    """For each node, a vector whose product with the eigenvector keeps its sign along the curve."""
    ways = [np.ones(units.shape[1])]
    for form, unit in zip(forms, units, strict=True):
        vector = ways[-1] * unit**2 if form.vector is None else form.vector.real
        ways.append(np.copysign(1, vector @ ways[-1]) * vector / unit**2)
    return ways[1:]


def sides_of(shooting: Shooting, point: Array) -> list[Spectrum]:
    """At a border collision: the spectrum on each side that has the cycle, the calmer first."""
    assert isinstance(shooting, Piecewise)
    return shooting.once("sides", point, partial(_sides_of, shooting, point))


def _sides_of(shooting: Piecewise, point: Array) -> list[Spectrum]:
    far = shooting.across(point)
    sides = [shooting, far] if shooting.agreement(far, point) else [shooting]
    return sorted((side.spectrum_at(point) for side in sides), key=lambda s: s.growth[0])


def _on_a_border(track: Track) -> Iterator[Placed]:
    """Where the cycle loses its stability on one side, the curve of that bifurcation ends."""
    shooting = track.shooting

    def function(side: int, span: Span, share: float) -> float:
        return float(sides_of(shooting, track.arc(*span)(share))[side].growth[0])

    sides = [sides_of(shooting, point) for point in track.points]
    for side in (0, -1):
        values = np.array([both[side].growth[0] for both in sides])
        for zero in track.zeros(partial(function, side), values, _NOISE):
            spectrum = sides_of(shooting, zero.point)[side]
            if abs(spectrum.growth[0]) <= _VANISHES * np.abs(values[[*zero.span]]).max():
                real = "flip" if spectrum.values[0].real < 0 else "fold"
                kind = "neimark-sacker" if spectrum.is_complex[0] else real
                yield zero.position, Spot(shooting, zero.point, kind)
