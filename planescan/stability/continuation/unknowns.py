"""Choose the legs of a cycle, so that no leg stretches a small error very far."""

from dataclasses import replace

import numpy as np

from ...numerics import Array
from ..ranges import Domain
from .arclength import Continuation, Node
from .course import End
from .piecewise import Piecewise, is_piecewise
from .shooting import Shooting

# Differences over 1e-6 of a unit steer Newton's method, and must stay in the linear range.
_CHOSEN_STRETCH, _MOST_STRETCH = 16, 1000
_LEAST_SHARE = 0.01  # of its present size, down to which a population is followed in relative steps
_CANCELLED = 1e-9  # of its terms. Such a value is rounding, and so is any multiple of it
_NODES_BETWEEN_CHECKS = 4


def shooting_for(domain: Domain, orbit: Array) -> Shooting:
    scale, jacobians = _steps_of(domain, orbit) if len(orbit) > 1 else (None, None)
    if is_piecewise(domain.equations):
        return Piecewise.of_orbit(domain, scale, orbit)
    if scale is None or jacobians is None:
        return Shooting(domain)
    legs = _legs(jacobians)
    return Shooting(domain, legs, scale[np.cumsum(legs) - legs])


def _steps_of(domain: Domain, orbit: Array) -> tuple[Array, Array]:
    """For each step: a scale of its state, and its Jacobian from its units to those of the next.

    A population may range over many decades within a cycle, and keeps its digits in all of them.
    A variable that is small because larger terms cancel does not, so the terms give its scale.
    """
    n, slopes = domain.equations.size, domain.equations.legs(orbit, 1).slopes
    states, terms = orbit[:, :n], np.einsum("kij,kj->ki", np.abs(slopes), np.abs(orbit))
    sizes = np.fmax(np.abs(states), np.roll(terms, 1, axis=0))
    is_present = np.abs(states).max(axis=0) > 1e-9 * domain.scale
    has_one_sign = (states > 0).all(axis=0) | (states < 0).all(axis=0)
    has_digits = (np.abs(states) >= _CANCELLED * sizes)[:, is_present].all()
    is_population = is_present & has_one_sign & has_digits
    scale = np.where(is_population, np.minimum(domain.scale, _LEAST_SHARE * sizes), domain.scale)
    units = domain.unit(orbit, scale)[:, :n]
    return scale, slopes[..., :n] * units[:, None] / np.roll(units, -1, axis=0)[..., None]


def _legs(jacobians: Array) -> list[int]:
    legs, product = [1], jacobians[0]
    for jacobian in jacobians[1:]:
        product = jacobian @ product
        if np.abs(product).max() > _CHOSEN_STRETCH:
            legs.append(0)
            product = jacobian
        legs[-1] += 1
    return legs


def resplit(curve: Continuation, nodes: list[Node]) -> End | None:
    """An ending, after which the curve goes on with legs that suit it again."""
    shooting, last = curve.shooting, nodes[-1]
    if len(nodes) % _NODES_BETWEEN_CHECKS or shooting.legs.max() == 1:
        return None
    orbit = shooting.orbit(last.point)
    for leg in np.split(_steps_of(shooting.domain, orbit)[1], np.cumsum(shooting.legs)[:-1]):
        product = leg[0]
        for jacobian in leg[1:]:
            if np.abs(product := jacobian @ product).max() > _MOST_STRETCH:
                sequel = replace(curve, shooting=shooting_for(shooting.domain, orbit))
                point, heading = sequel.shooting.point_of(orbit), shooting.plain(last.tangent)
                return End(nodes, sequel=(sequel, sequel.node_at(point, heading)))
    return None
