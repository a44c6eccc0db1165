"""The equations that define a branch of cycles, and each kind of bifurcation curve."""

import numpy as np

from ...numerics import Array
from ..equations import Legs
from ..spectrum import Spectrum
from .arclength import Conditions
from .shooting import Shooting

# The derivatives only steer Newton's method, so differences do not limit the accuracy of a curve.
_DIFFERENCE = 1e-6


def cycle_conditions(shooting: Shooting, point: Array, unit: Array) -> tuple[Array, Array]:
    residuals, slopes = scaled(shooting, point[None], shooting.evaluate(point[None]), unit)
    return balanced(residuals[0], slopes[0])


def bifurcation_conditions(kind: str, repeated: bool = False) -> Conditions:
    """A cycle at which a determinant vanishes.

    If the critical multiplier is `repeated`, as in a symmetric system, the determinant only
    touches 0, and its smallest factor takes its place.
    """

    def conditions(shooting: Shooting, point: Array, unit: Array) -> tuple[Array, Array]:
        residual, slopes, spectra = _around(shooting, point, unit)
        terms = spectra.factors(kind)
        if repeated:
            test = _smallest(terms).real
        else:
            logs = np.log(np.abs(terms)).sum(axis=1)  # the plain product could overflow
            test = np.cos(np.angle(terms).sum(axis=1)) * np.exp(logs - logs.max())
        return balanced(np.append(residual, test[0]), np.vstack([slopes, _gradient(test)]))

    return conditions


def resonance_conditions(rotation: float) -> Conditions:
    """A cycle with the multiplier exp(2 pi i rotation). In a plane they hold at one point."""
    target = np.exp(2j * np.pi * rotation)

    def conditions(shooting: Shooting, point: Array, unit: Array) -> tuple[Array, Array]:
        residual, slopes, spectra = _around(shooting, point, unit)
        gaps = _smallest(spectra.values - target)
        tests = np.column_stack([gaps.real, gaps.imag])
        return balanced(np.append(residual, tests[0]), np.vstack([slopes, _gradient(tests).T]))

    return conditions


def _around(shooting: Shooting, point: Array, unit: Array) -> tuple[Array, Array, Spectrum]:
    """The equations of the cycle with their derivatives, and its spectra on a stencil."""
    legs = shooting.evaluate(_stencil(point, unit))
    residuals, slopes = scaled(shooting, point[None], Legs(*(x[:1] for x in legs)), unit)
    return (
        residuals[0],
        slopes[0],
        Spectrum.of(shooting.monodromy(legs), shooting.equations.is_flow),
    )


def _smallest(terms: Array) -> Array:
    return np.asarray(terms[np.arange(len(terms)), np.abs(terms).argmin(axis=1)])


def branch_point_conditions(shooting: Shooting, point: Array, unit: Array) -> tuple[Array, Array]:
    """Where two branches cross, one combination of the equations is flat in every direction.

    A vanishing determinant would leave the curve singular all along. These conditions are more
    than the unknowns, but consistent, and of full rank.
    """
    points = _stencil(point, unit)
    residuals, slopes = scaled(shooting, points, shooting.evaluate(points), unit)
    if not np.isfinite(slopes).all():
        return residuals[0] * np.nan, slopes[0]
    combinations = np.linalg.svd(slopes)[0][..., -1]
    combinations *= np.sign(combinations @ combinations[0])[:, None]
    flat = np.einsum("ki,kij->kj", combinations, slopes)
    matrix = np.vstack([slopes[0], _gradient(flat).T])
    size = np.abs(matrix).max()
    return np.append(residuals[0], flat[0]) / size, matrix / size


def scaled(shooting: Shooting, points: Array, legs: Legs, unit: Array) -> tuple[Array, Array]:
    """The equations of the cycle at each point, and their derivatives, in this unit."""
    residuals, slopes = shooting.mismatch(points, legs)
    rows = np.roll(unit[: shooting.size], -shooting.dimension)  # a leg ends where the next starts
    return residuals / rows, slopes * unit / rows[:, None]


def balanced(residual: Array, slopes: Array) -> tuple[Array, Array]:
    sizes = np.abs(slopes).max(axis=1)
    sizes[sizes == 0] = 1
    return residual / sizes, slopes / sizes[:, None]


def _stencil(point: Array, unit: Array) -> Array:
    shifts = _DIFFERENCE * np.diag(unit)
    return np.vstack([point, point + shifts, point - shifts])


def _gradient(values: Array) -> Array:
    ahead, behind = np.split(values[1:], 2)
    return np.asarray((ahead - behind) / (2 * _DIFFERENCE))
