"""Newton's method from many starts at once, with an error bound for each result."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from .equations import ROUNDING, Equations

_ITERATIONS = 100  # a triple root gains only a factor of 1.5 in each
_PRECISION = 1e-11
_ISOLATED = 1e-3  # a triple root is uncertain by the cube root of the rounding error


class Roots(NamedTuple):
    points: Array
    error: Array  # a bound for each state variable
    settled: Array  # the equations hold
    found: Array  # and they pin the point down, which far out on an asymptote they do not


@np.errstate(all="ignore")
def newton(equations: Equations, starts: Array, scale: Array) -> Roots:
    """The parameters stay fixed. `scale` is a typical size of each state variable."""
    size, points = equations.size, starts.copy()
    error, settled = np.full((len(points), size), np.inf), np.zeros(len(points), bool)
    active = np.arange(len(points))
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        residual, jacobian, _sensitivity = equations.linearise(points[active])
        states = points[active, :size]
        magnitude = np.where(equations.angles > 0, equations.angles, np.abs(states))
        unit = np.maximum(magnitude, scale)
        inverse, singular = _inverse(jacobian - equations.identity, unit)
        step = np.einsum("kij,kj->ki", inverse, residual)
        terms = np.einsum("kij,kj->ki", np.abs(jacobian) + equations.identity, magnitude)
        noise = np.einsum("kij,kj->ki", np.abs(inverse), equations.period * ROUNDING * terms)
        done = (np.abs(step) <= noise + _PRECISION * magnitude + ROUNDING * scale).all(axis=1)
        if not equations.is_flow:  # a long lap can be so steep that every step is short
            done &= (np.abs(residual) <= 1e-6 * unit).all(axis=1)
        bound = np.abs(step) + noise
        states = states - step / np.maximum(1, np.abs(step / unit).max(axis=1, keepdims=True))
        # An absent species is then exactly absent.
        vanishes = (done & ~singular)[:, None] & (np.abs(states) <= 4 * bound)
        points[active, :size] = np.where(vanishes & (bound < _ISOLATED * unit), 0, states)
        error[active], settled[active] = np.where(singular[:, None], np.inf, bound), done
        active = active[~done & np.isfinite(states).all(axis=1)]
    isolated = (error <= _ISOLATED * np.maximum(np.abs(points[:, :size]), scale)).all(axis=1)
    return Roots(points, error, settled, settled & isolated)


def _inverse(matrices: Array, unit: Array) -> tuple[Array, Array]:
    """Singular matrices are nudged and marked, since one would fail the whole batch."""
    ratios = unit[:, None, :] / unit[:, :, None]
    scaled, identity = matrices * ratios, np.eye(unit.shape[1])
    finite = np.isfinite(scaled).all(axis=(1, 2))
    scaled[~finite] = identity
    singular = np.linalg.slogdet(scaled).sign == 0
    largest = np.abs(scaled[singular]).max(axis=(1, 2), keepdims=True)
    scaled[singular] += 1e-13 * np.where(largest > 0, largest, 1) * identity
    hopeless = np.linalg.slogdet(scaled).sign == 0
    scaled[hopeless] = identity
    usable = (finite & ~hopeless)[:, None, None]
    return np.where(usable, np.linalg.inv(scaled) / ratios, np.nan), singular


def has_shorter_period(equations: Equations, orbits: Array, error: Array, scale: Array) -> Array:
    """Whether each cycle comes back early to its first point, which is known to within `error`."""
    states = orbits[..., : equations.size]
    divisors = [k for k in range(1, equations.period) if equations.period % k == 0]
    gaps = np.abs(equations.difference(states[:, divisors], states[:, :1]))
    allowed = allowance(states[:, 0], 2 * error, scale)
    return np.asarray(np.any((gaps <= allowed[:, None]).all(axis=2), axis=1))


def allowance(states: Array, error: Array, scale: Array) -> Array:
    """How far apart two results may be, and yet be the same point."""
    return np.asarray(8 * error + 1e-9 * np.abs(states) + 1e-13 * scale)
