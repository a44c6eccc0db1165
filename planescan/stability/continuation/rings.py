"""Find the edges of a tongue where it is too thin for the equations of a fold.

Near its tip the tongue p/q has a width of order r^(q - 2), for a cycle of amplitude r, and its two
folds differ by less than rounding. But the cycles form a smooth surface, on which the first Fourier
coefficient of the cycle gives an amplitude and a phase. The *spine* is the curve of one fixed
phase. Across each of its nodes lies a *ring* of all phases, and the two folds are on that ring.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import Array
from ..ranges import Domain
from .arclength import Node, root
from .conditions import balanced
from .shooting import Shooting

_NOISE = 1e-13  # of det(A - I), which is 0 at a fold
_PHASES = 8  # on a ring, along which that determinant is nearly a sine


class _Cycles(NamedTuple):
    residuals: Array
    slopes: Array
    fourier: Array
    gradients: Array  # of the logarithm of that coefficient
    determinants: Array


class Surface:
    """Of the cycles that are near this orbit. Its points are plain ones."""

    def __init__(self, domain: Domain, orbit: Array) -> None:
        self.domain, self._equations, self._n = domain, domain.equations, domain.equations.size
        self._stride = _parent_period(domain, orbit)
        states = orbit[:: self._stride]
        self._sizes, self.q = domain.unit(states).max(axis=0)[: self._n], len(states)
        harmonics = np.fft.fft(self._features(states[:, : self._n])[0], axis=0)
        self.p = 1 + int(np.linalg.norm(harmonics[1:], axis=1).argmax())
        self._weights = harmonics[self.p].conj() / np.linalg.norm(harmonics[self.p])
        self._origin = self.cycles(orbit[:1]).fourier[0]

    @property
    def turns(self) -> bool:
        """Whether the cycle visits all the phases of one circle."""
        return math.gcd(self.p, self.q) == 1 and (
            self.q > 2 or bool(self._equations.system.periodic)
        )

    def _features(self, states: Array) -> tuple[Array, Array]:
        """An angle counts as a point of the unit circle. Also gives the derivatives."""
        is_angle, scaled = self._equations.angles > 0, states / self._sizes
        values = np.where(is_angle, np.exp(2j * np.pi * scaled) / (2 * np.pi), scaled)
        return values, np.where(is_angle, 2j * np.pi * values, 1) / self._sizes

    @np.errstate(all="ignore")
    def cycles(self, points: Array) -> _Cycles:
        n, steps = self._n, np.arange(1, self.q + 1)
        legs = self._equations.legs(points.repeat(self.q, axis=0), self._stride * steps)
        ends, slopes = (x.reshape(len(points), self.q, *x.shape[1:]) for x in legs)
        weights = np.outer(np.exp(-2j * np.pi * self.p * steps / self.q) / self.q, self._weights)
        values, rates = self._features(ends)
        fourier = (weights * values).sum(axis=(1, 2))
        gradients = np.einsum("kji,kjic->kc", weights * rates, slopes) / fourier[:, None]
        lap = slopes[:, -1] - np.eye(n, n + 2)
        residuals = self._equations.difference(ends[:, -1], points[:, :n])
        return _Cycles(residuals, lap, fourier, gradients, np.linalg.det(lap[..., :n]))

    def spine_conditions(self, _: Shooting, point: Array, unit: Array) -> tuple[Array, Array]:
        at, rows = self.cycles(point[None]), unit[: self._n]
        residual = np.append(at.residuals[0] / rows, np.angle(at.fourier[0] / self._origin))
        slopes = np.vstack([at.slopes[0] / rows[:, None], at.gradients.imag])
        return balanced(residual, slopes * unit)


class _Ring:
    """A *share* of 1 turns the cycle of a node so far that each point replaces its neighbour.

    A level ring keeps the amplitude. Only that closes where the tongue is a wide wedge, as 1/4 is.
    """

    def __init__(self, surface: Surface, node: Node, is_level: bool = False) -> None:
        domain, point, n = surface.domain, node.point, surface.domain.equations.size
        self._surface, self._point, self._unit = surface, point, domain.unit(point)
        at = surface.cycles(point[None])
        self._fourier = at.fourier[0]
        # It is at right angles to the spine in amplitude and parameters, which no turn changes.
        self._outwards = abs(self._fourier) ** 2 * (at.gradients[0].real @ node.tangent)
        self._onwards = np.append(np.zeros(n), node.tangent[n:] / self._unit[n:] ** 2)
        if (on_edge := (point[n:] == domain.low) | (point[n:] == domain.high)).any():
            self._outwards, self._onwards[n:] = 0, on_edge / self._unit[n:]
        if is_level:
            self._outwards, self._onwards[:] = 1, 0
        stride = domain.equations.period // surface.q
        steps = stride * (np.array([-1, 1]) * pow(surface.p, -1, surface.q) % surface.q)
        neighbours = domain.equations.advance(np.array([point, point]), steps)
        self._moves = domain.equations.difference(neighbours, point)
        if surface.q == 2:  # of an angle: the one neighbour lies on both sides
            self._moves = np.abs(self._moves) * [[-1], [1]]

    @np.errstate(all="ignore")
    def solve(self, shares: Array) -> tuple[Array, Array]:
        """The points, and their determinants, which are NaN if Newton's method fails."""
        points = self._point + np.abs(shares)[:, None] * self._moves[1 * (shares > 0)]
        targets = self._fourier * np.exp(2j * np.pi * shares / self._surface.q)
        step = np.inf * points
        for _ in range(12):
            at = self._surface.cycles(points)
            if (np.abs(step) < 1e-9).all():
                return points, at.determinants
            logs = np.log(at.fourier / targets)
            across = self._outwards * logs.real + (points - self._point) @ self._onwards
            rows = [at.gradients.imag, self._outwards * at.gradients.real + self._onwards]
            slopes = np.concatenate([at.slopes, np.stack(rows, axis=1)], axis=1) * self._unit
            residuals = np.column_stack([at.residuals, logs.imag, across])
            sizes = np.abs(slopes).max(axis=2, keepdims=True)
            if not np.abs(np.linalg.det(slopes / sizes)).min() > 0:
                break
            step = np.linalg.solve(slopes / sizes, residuals[..., None] / sizes)[..., 0]
            points = points - step * self._unit
        return points, np.full(len(shares), np.nan)

    def fold(self, near: float, side: int) -> "Fold | None":
        """That nearest to a share, at which the determinant has this slope, or any if it is 0."""
        shares = near + (np.arange(_PHASES + 1) - (_PHASES - 1) / 2) / _PHASES
        points, values = self.solve(shares)
        signal = np.abs(values).max()
        slopes = np.diff(np.sign(values)) / 2
        places = np.flatnonzero(slopes * side > 0 if side else slopes)
        if np.isnan(signal) or (signal > 1e3 * _NOISE and not len(places)):
            return None
        if signal < 10 * _NOISE or not len(places):
            return Fold(points[_PHASES // 2], near, side, signal)

        def determinant(share: float) -> float:
            value = self.solve(np.array([share]))[1][0]
            return 0 if abs(value) < _NOISE / 10 else float(value)

        place = places[np.abs(places - (_PHASES // 2 - 1)).argmin()]
        share = root(determinant, *shares[place : place + 2])
        share = shares[place] if share is None else share  # the sign was rounding's
        point = self.solve(np.array([share]))[0][0]
        return Fold(point, share - round(share), int(np.sign(slopes[place])), signal)


class Fold(NamedTuple):
    point: Array
    share: float
    side: int  # the sign of the determinant's slope along the ring, which tells the two edges apart
    signal: float  # the largest size of that determinant


def fold_at(surface: Surface, node: Node, near: float, side: int) -> Fold | None:
    rings = (_Ring(surface, node, is_level) for is_level in (False, True))
    return next(filter(None, (ring.fold(near, side) for ring in rings)), None)


def _parent_period(domain: Domain, orbit: Array) -> int:
    """The most groups into which the points fall, if each group is a small circle of its own."""
    offsets = domain.equations.difference(orbit, orbit[0]) / domain.unit(orbit[0])
    gaps, steps = np.linalg.norm(offsets, axis=1), np.arange(len(orbit))
    for period in range(len(orbit) // 3, 1, -1):
        own = steps % period == 0
        if len(orbit) % period == 0 and gaps[own].max() < gaps[~own].min():
            return period
    return 1
