"""The coefficients of the normal forms, by projection on the critical eigenvector.

The coefficients follow the convention of Kuznetsov, with a unit eigenvector. With A the
Jacobian, q is its critical eigenvector, of unit length, and p the left one, with p q = 1.
"""

import numpy as np

from ..numerics import Array
from .equations import Equations
from .spectrum import OSCILLATORY, Spectrum

_RESONANT = 1e-5  # how near to 1 a low power of the multiplier may be
_CANCELLED = 1e-9  # a sum this much smaller than its terms has no reliable sign


def normal_form(
    equations: Equations, kind: str, point: Array, multiplier: complex
) -> tuple[float, str]:
    """The coefficient, and what it means in words."""
    jacobian = equations.linearise(point[None]).jacobian[0]
    spectrum = Spectrum.of(jacobian, equations.is_flow)
    if kind == "neimark-sacker":
        for order in (1, 2, 3, 4):
            if abs(multiplier**order - 1) < _RESONANT:
                return np.nan, f"1:{order} resonance"
    if np.count_nonzero(spectrum.signs() == 0) > (2 if kind in OSCILLATORY else 1):
        return np.nan, "degenerate"  # the centre manifold has more dimensions than the normal form
    if kind == "branch":
        return np.nan, ""
    try:
        terms = _terms(equations, kind, point, jacobian, multiplier)
    except np.linalg.LinAlgError:
        return np.nan, "degenerate"
    coefficient = float(terms.sum().real)
    if not abs(coefficient) > _CANCELLED * np.abs(terms).sum():
        return coefficient, "degenerate"
    if kind == "fold":
        return coefficient, ""
    gentle = coefficient > 0 if kind == "flip" else coefficient < 0
    return coefficient, "supercritical" if gentle else "subcritical"


def _terms(equations: Equations, kind: str, point: Array, A: Array, multiplier: complex) -> Array:
    """The real part of their sum is the coefficient."""
    value, q, p = _eigenvectors(A, complex(multiplier.real, abs(multiplier.imag)))
    conjugate, identity = q.conj(), np.eye(len(A))

    def second(u: Array, v: Array) -> Array:
        return equations.forms(point, u, v, v)[0]

    square, cubic = equations.forms(point, q, q, conjugate)
    if kind == "fold":
        return np.asarray(p * square / 2)
    if kind == "flip":
        steady = np.linalg.solve(identity - A, square)
        return np.concatenate([p * cubic / 6, p * second(q, steady) / 2])
    if kind == "hopf":
        doubled, factor = 2 * value, 1 / (2 * value.imag) + 0j
    else:
        doubled, factor = value**2, 1 / (2 * value)
    steady = np.linalg.solve(equations.identity - A, second(q, conjugate))
    harmonic = np.linalg.solve(doubled * identity - A, square)
    parts = cubic, 2 * second(q, steady), second(conjugate, harmonic)
    return np.concatenate([factor * p * part for part in parts])


def _eigenvectors(A: Array, near: complex) -> tuple[complex, Array, Array]:
    """The largest component of q is positive, which settles the sign of a fold's coefficient."""
    (values, right), (same_values, left) = np.linalg.eig(A), np.linalg.eig(A.T)
    place = np.abs(values - near).argmin()
    q, p = right[:, place], left[:, np.abs(same_values - values[place]).argmin()]
    q = q / np.sign(q[np.abs(q).argmax()])
    with np.errstate(all="ignore"):
        return complex(values[place]), q, p / (p @ q)
