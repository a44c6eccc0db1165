"""The equations that define a branch of fixed points, and each kind of bifurcation curve."""

import numpy as np

from ..numerics import Array
from .arclength import Conditions
from .equations import Equations, Linearisation
from .spectrum import Spectrum

# The derivatives only steer Newton's method, so differences do not limit the accuracy of a curve.
_DIFFERENCE = 1e-6


def fixed_point_conditions(equations: Equations) -> Conditions:
    def conditions(point: Array, unit: Array) -> tuple[Array, Array]:
        residuals, slopes = _scaled(equations, equations.linearise(point[None]), unit)
        return _balanced(residuals[0], slopes[0])

    return conditions


def bifurcation_conditions(equations: Equations, kind: str, repeated: bool) -> Conditions:
    """A fixed point at which a determinant vanishes.

    If the critical multiplier is `repeated`, as in a symmetric system, the determinant only
    touches 0, and its smallest factor takes its place.
    """

    def conditions(point: Array, unit: Array) -> tuple[Array, Array]:
        linearisation = equations.linearise(_stencil(point, unit))
        residuals, slopes = _scaled(equations, linearisation, unit)
        terms = Spectrum.of(linearisation.jacobian, equations.is_flow).factors(kind)
        if repeated:
            test = terms[np.arange(len(terms)), np.abs(terms).argmin(axis=1)].real
        else:
            logs = np.log(np.abs(terms)).sum(axis=1)  # the plain product could overflow
            test = np.cos(np.angle(terms).sum(axis=1)) * np.exp(logs - logs.max())
        return _balanced(np.append(residuals[0], test[0]), np.vstack([slopes[0], _gradient(test)]))

    return conditions


def branch_point_conditions(equations: Equations) -> Conditions:
    """Where two branches cross, one combination of the equations is flat in every direction.

    A vanishing determinant would leave the curve singular all along. These conditions are more
    than the unknowns, but consistent, and of full rank.
    """

    def conditions(point: Array, unit: Array) -> tuple[Array, Array]:
        residuals, slopes = _scaled(equations, equations.linearise(_stencil(point, unit)), unit)
        if not np.isfinite(slopes).all():
            return residuals[0] * np.nan, slopes[0]
        combinations = np.linalg.svd(slopes)[0][..., -1]
        combinations *= np.sign(combinations @ combinations[0])[:, None]
        flat = np.einsum("ki,kij->kj", combinations, slopes)
        matrix = np.vstack([slopes[0], _gradient(flat).T])
        size = np.abs(matrix).max()
        return np.append(residuals[0], flat[0]) / size, matrix / size

    return conditions


def _scaled(equations: Equations, at: Linearisation, unit: Array) -> tuple[Array, Array]:
    slopes = np.concatenate([at.jacobian - equations.identity, at.sensitivity], axis=2)
    rows = unit[: equations.size]
    return at.residual / rows, slopes * unit / rows[:, None]


def _balanced(residual: Array, slopes: Array) -> tuple[Array, Array]:
    sizes = np.abs(slopes).max(axis=1)
    sizes[sizes == 0] = 1
    return residual / sizes, slopes / sizes[:, None]


def _stencil(point: Array, unit: Array) -> Array:
    shifts = _DIFFERENCE * np.diag(unit)
    return np.vstack([point, point + shifts, point - shifts])


def _gradient(values: Array) -> Array:
    ahead, behind = np.split(values[1:], 2)
    return np.asarray((ahead - behind) / (2 * _DIFFERENCE))
