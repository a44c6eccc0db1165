"""The coefficients of the normal forms, in Kuznetsov's convention with a unit eigenvector."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from .centre_manifold import Centre, Reduction, Term, with_twins
from .continuation import Shooting
from .spectrum import OSCILLATORY, Spectrum

_RESONANT = 1e-5  # how near to 1 a low power of the multiplier may be
_CANCELLED = 1e-9  # a sum this much smaller than its terms has no reliable sign

Coefficients = dict[str, float | complex]


class NormalForm(NamedTuple):
    coefficient: float = np.nan
    criticality: str = ""
    vector: Array | None = None  # the critical eigenvector


class _Point:
    """A bifurcation, whose normal forms can be asked for."""

    def __init__(self, shooting: Shooting, point: Array) -> None:
        self._shooting, self._point, self.is_flow = shooting, point, shooting.equations.is_flow
        self._jacobian = shooting.jacobian(point)
        self.spectrum = Spectrum(shooting.spectrum_at(point).values, self.is_flow)

    def critical(self, kind: str) -> complex:
        """The eigenvalue that makes this bifurcation, put exactly on its circle or axis."""
        if kind not in OSCILLATORY:
            return complex(-1 if kind == "flip" else not self.is_flow)
        value = self.spectrum.values[self.spectrum.critical_places(kind)[0]]
        value = complex(0 if self.is_flow else value.real, abs(value.imag))
        return value if self.is_flow else value / abs(value)

    def simple(self, value: complex) -> Centre:
        return Centre.simple(self._jacobian, value)

    def double(self, value: float) -> Centre:
        return Centre.double(self._jacobian, value)

    def reduced(self, centre: Centre, *terms: Term) -> Reduction:
        return Reduction(self._shooting, self._point, self._jacobian, centre, terms)


def normal_form(shooting: Shooting, point: Array, kind: str) -> NormalForm:
    """At a bifurcation of codimension 1."""
    return shooting.once(kind, point, lambda: _normal_form(shooting, point, kind))


@np.errstate(all="ignore")
def _normal_form(shooting: Shooting, point: Array, kind: str) -> NormalForm:
    if kind not in ("fold", "branch", "flip", *OSCILLATORY):
        return NormalForm()
    at = _Point(shooting, point)
    value = at.critical(kind)
    if kind == "neimark-sacker":
        for order in (1, 2, 3, 4):
            if abs(value**order - 1) < _RESONANT:
                return NormalForm(np.nan, f"1:{order} resonance")
    critical = 2 if kind in OSCILLATORY else 1
    # The centre manifold may have more dimensions than the normal form.
    if np.count_nonzero(at.spectrum.signs() == 0) > critical or (critical > 1 and not value.imag):
        return NormalForm(np.nan, "degenerate")
    if kind == "branch":
        return NormalForm()
    terms = with_twins({3: 1}) if kind in OSCILLATORY else [(2 if kind == "fold" else 3, 0, 0)]
    divisor = {"neimark-sacker": value, "hopf": value.imag}.get(kind, 1)
    try:
        form = at.reduced(centre := at.simple(value), *terms)
    except ValueError:  # the derivatives are not finite, or the equations are singular
        return NormalForm(np.nan, "degenerate")
    coefficient = (form[terms[0]] / divisor).real
    gentle = coefficient > 0 if kind == "flip" else coefficient < 0
    words = "" if kind == "fold" else "supercritical" if gentle else "subcritical"
    is_clear = abs(coefficient * divisor) > _CANCELLED * form.sizes[terms[0][0]]
    return NormalForm(coefficient, words if is_clear else "degenerate", centre.right[:, 0])


def _cusp(at: _Point) -> Coefficients:
    return {"c": at.reduced(at.simple(at.critical("fold")), (2, 0, 0), (3, 0, 0))[3, 0, 0].real}


def _generalized_flip(at: _Point) -> Coefficients:
    return {"g": at.reduced(at.simple(-1 + 0j), (3, 0, 0), (5, 0, 0))[5, 0, 0].real}


def _chenciner(at: _Point) -> Coefficients:
    value = at.critical("neimark-sacker")
    form = at.reduced(at.simple(value), *with_twins({3: 1, 5: 2}))
    return {"L2": (form[5, 0, 2] / value).real + (form[3, 0, 1] / value).imag ** 2 / 2}


def _bautin(at: _Point) -> Coefficients:
    value = at.critical("hopf")
    form = at.reduced(at.simple(value), *with_twins({3: 1, 5: 2}))
    return {"l2": form[5, 0, 2].real / value.imag}


def _bogdanov_takens(at: _Point) -> Coefficients:
    form = at.reduced(at.double(at.critical("fold").real), (2, 1, 0), (2, 1, 1))
    return {"a": form[2, 1, 0].real, "b": form[2, 1, 1].real}


def _one_to_two(at: _Point) -> Coefficients:
    form = at.reduced(at.double(-1), (3, 1, 0), (3, 1, 1))
    return {"c": form[3, 1, 0].real, "d": form[3, 1, 1].real}


def _one_to_three(at: _Point) -> Coefficients:
    """A turn of z makes b real. The imaginary part of c depends on the choice of coordinates."""
    value = complex(np.exp(2j * np.pi / 3))
    form = at.reduced(at.simple(value), *with_twins({2: 2, 3: 1}))
    return {"b": abs(form[2, 0, 2]), "c": (form[3, 0, 1] / value).real}


def _one_to_four(at: _Point) -> Coefficients:
    form = at.reduced(at.simple(1j), *with_twins({3: 1}), *with_twins({3: 3}))
    c, d = form[3, 0, 1], abs(form[3, 0, 3])
    return {"c": c, "d": d, "A": complex(np.complex128(-1j * c) / d)}


_OF_POINTS: dict[str, Callable[[_Point], Coefficients]] = {
    "cusp": _cusp,
    "generalized flip": _generalized_flip,
    "chenciner": _chenciner,
    "bautin": _bautin,
    "bogdanov-takens": _bogdanov_takens,
    "1:1 resonance": _bogdanov_takens,
    "1:2 resonance": _one_to_two,
    "1:3 resonance": _one_to_three,
    "1:4 resonance": _one_to_four,
}


@np.errstate(all="ignore")
def coefficients_at(shooting: Shooting, point: Array, kind: str) -> Coefficients:
    """At a point of codimension 2. There are none if it is too degenerate for its normal form."""
    try:
        return _OF_POINTS[kind](_Point(shooting, point)) if kind in _OF_POINTS else {}
    except ValueError:
        return {}
