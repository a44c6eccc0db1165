"""Find the fixed point that a guess means. Everything else is followed from this *anchor*."""

import numpy as np

from ..errors import PlanescanError
from ..numerics import Array
from ..steppers import RungeKutta
from .equations import Equations
from .newton import has_shorter_period, newton


def find_anchor(equations: Equations, starts: Array) -> tuple[Array, Array]:
    """Of the points that these lead to, the nearest to its guess, and a scale.

    Each start is the guess at some trial parameters, followed by those.
    """
    size, valid = equations.size, np.isfinite(starts).all(axis=1)
    if not valid.any():
        raise _failure(equations, starts[0, :size], "needs finite numbers")
    starts = starts[valid]
    guess = starts[len(starts) // 2, :size]
    scale = scale_of(equations, starts, np.median(np.abs(starts[:, :size]), axis=0))
    roots = newton(equations, starts, scale)
    points, error, guesses = (a[roots.found] for a in (roots.points, roots.error, starts[:, :size]))
    if not len(points):
        cause = "finds no isolated solution" if roots.settled.any() else "does not converge"
        raise _failure(equations, guess, cause)
    kept = ~has_shorter_period(equations, equations.orbits(points), error, scale)
    points, guesses = points[kept], guesses[kept]
    if not len(points):
        raise _failure(equations, guess, "converges only to cycles of a shorter period")
    kept = ~_by_accident(equations, guesses, points, scale)
    points, guesses = points[kept], guesses[kept]
    if not len(points):
        raise _failure(equations, guess, "ends far from it")

    # Relative to both, or an absent species would be nearer than one of thrice the guess.
    gaps = equations.difference(points[:, :size], guesses) / (np.abs(points[:, :size]) + scale)
    singular = equations.spectrum(points).is_singular  # where two branches meet is no start
    nearest = np.lexsort((np.linalg.norm(gaps, axis=1).round(9), singular))[0]
    best, guess = points[[nearest]], guesses[nearest]
    # A guess that is far too large must not loosen the tolerances.
    own = np.abs(best[0, :size])
    sizes = np.where(own > 0, np.clip(np.abs(guess), own, 1e3 * own), np.abs(guess))
    scale = scale_of(equations, best, sizes)
    polished = newton(equations, best, scale)
    if not polished.settled[0]:
        raise _failure(equations, guess, "does not converge")
    return polished.points[0], scale


def _failure(equations: Equations, guess: Array, cause: str) -> PlanescanError:
    wanted = "a fixed point" if equations.period == 1 else f"a cycle of period {equations.period}"
    return PlanescanError(
        f"The guess {tuple(guess.tolist())} does not lead to {wanted} of {equations.system.name}: "
        f"Newton's method {cause}. Give a closer guess; fixed_points can find one."
    )


@np.errstate(all="ignore")
def _by_accident(equations: Equations, guess: Array, points: Array, scale: Array) -> Array:
    """A wild guess tends to collapse to the origin, far outside the reach of its linearisation."""
    states, values = np.hsplit(points, [equations.size])
    collapsed = (np.abs(states) <= 0.01 * np.abs(guess)).all(axis=1)
    slopes = equations.linearise(points).jacobian - equations.identity
    linear = np.einsum("kij,kj->ki", slopes, equations.difference(guess, states)) / scale
    actual = equations.linearise(np.hstack([guess, values])).residual / scale
    near = np.linalg.norm(actual - linear, axis=1) <= np.linalg.norm(linear, axis=1)
    return np.asarray(collapsed & ~near & guess.any(axis=1))


@np.errstate(all="ignore")
def scale_of(equations: Equations, points: Array, sizes: Array) -> Array:
    """A variable that is 0 takes its size from what drives it, so that no unit is assumed."""
    sizes = np.where(equations.angles > 0, equations.angles, sizes)
    sizes = np.maximum(sizes, RungeKutta.steps_per_timescale * equations.passing_sizes(points))
    if sizes.all():
        return sizes
    residual, jacobian, sensitivity = (np.abs(part) for part in equations.linearise(points))
    pushes = residual + np.einsum("kij,kj->ki", sensitivity, np.abs(points[:, equations.size :]))
    for _ in range(equations.size):
        drive = (pushes + jacobian @ sizes) * equations.time_step
        typical = np.ma.median(np.ma.masked_invalid(drive), axis=0).filled(0)
        sizes = np.where(sizes > 0, sizes, typical)
    return np.where(sizes > 0, sizes, 1)  # nothing moves these from 0, so any size will do
