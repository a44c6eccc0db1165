"""A cycle cut into legs, each with a start of its own: multiple shooting.

A *point* here has the state at the start of each leg, and then the free parameters. An *orbit* has
a row for each step of the cycle, with its state and the parameters.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from ...numerics import Array
from ..equations import Legs
from ..ranges import Domain
from ..spectrum import FINER, Spectrum

Result = TypeVar("Result")


class Shooting:
    """`legs` are their numbers of steps, and `scale` has a typical state for each."""

    def __init__(
        self, domain: Domain, legs: Sequence[int] | None = None, scale: Array | None = None
    ) -> None:
        self.domain, self.equations, self._scale = domain, domain.equations, scale
        self.period, self.dimension = self.equations.period, self.equations.size
        self.legs = np.array(legs or [self.period])
        self.size = len(self.legs) * self.dimension
        self._firsts = np.cumsum(self.legs) - self.legs
        self._known: dict[Hashable, Any] = {}

    def once(self, what: Hashable, point: Array, compute: Callable[[], Result]) -> Result:
        """Several parts ask the same of each node, and a call of a kernel is their main cost."""
        if (key := (what, point.tobytes())) not in self._known:
            self._known[key] = compute()
        result: Result = self._known[key]
        return result

    def starts(self, points: Array) -> Array:
        """Each leg's state with the parameters, along a further dimension before the last."""
        starts = np.empty((*points.shape[:-1], len(self.legs), self.domain.anchor.size))
        starts[..., : self.dimension] = points[..., : self.size].reshape(*starts.shape[:-1], -1)
        starts[..., self.dimension :] = points[..., None, self.size :]
        return starts

    def _joined(self, starts: Array) -> Array:
        states = starts[..., : self.dimension].reshape(*starts.shape[:-2], self.size)
        return np.concatenate([states, starts[..., 0, self.dimension :]], axis=-1)

    def plain(self, points: Array) -> Array:
        """The first state, and the parameters."""
        return np.concatenate([points[..., : self.dimension], points[..., self.size :]], axis=-1)

    def point_of(self, orbit: Array) -> Array:
        return self._joined(orbit[self._firsts])

    def phases_of(self, orbit: Array) -> Array:
        """The same cycle, begun at each of its steps."""
        return self._joined(orbit[(np.arange(self.period)[:, None] + self._firsts) % self.period])

    def orbit(self, point: Array) -> Array:
        return self.once("orbit", point, lambda: self._orbit(point)).copy()

    def _orbit(self, point: Array) -> Array:
        starts = self.starts(point)
        starts[:, : self.dimension] = self.equations.wrap(starts[:, : self.dimension])
        if len(self.legs) == self.period:
            return starts
        steps = np.arange(self.period) - self._firsts.repeat(self.legs)
        return self.equations.advance(starts.repeat(self.legs, axis=0), steps)

    def unit(self, point: Array) -> Array:
        """What a step in each coordinate is measured against."""
        return self._joined(self.domain.unit(self.starts(point), self._scale))

    def difference(self, a: Array, b: Array) -> Array:
        """`a - b`, the short way round for angles."""
        if not self.equations.angles.any():
            return np.asarray(a - b)
        return self._joined(self.equations.difference(self.starts(a), self.starts(b)))

    def evaluate(self, points: Array, step_share: float = 1) -> Legs:
        """With a dimension for the points, and one for the legs."""
        starts = self.starts(points)
        rows = starts.reshape(-1, starts.shape[-1])
        ends, slopes = self._run(rows, step_share)
        return Legs(*(x.reshape(*starts.shape[:2], *x.shape[1:]) for x in (ends, slopes)))

    def _run(self, starts: Array, step_share: float) -> Legs:
        return self.equations.legs(starts, self.legs, step_share)

    def mismatch(self, points: Array, legs: Legs) -> tuple[Array, Array]:
        """How far each leg misses the start of the next, and the derivatives of that."""
        n, count = self.dimension, len(self.legs)
        if self.equations.is_flow:
            return legs.ends[:, 0, :n], legs.slopes[:, 0, :n]
        following = (np.arange(count) + 1) % count
        gaps = self.equations.difference(legs.ends[..., :n], self.starts(points)[:, following, :n])
        rows, slopes = np.arange(self.size).reshape(count, n), np.zeros((*points.shape, self.size))
        slopes = slopes.swapaxes(1, 2)
        slopes[:, rows[..., None], rows[:, None]] = legs.slopes[..., :n, :n]
        slopes[:, rows, rows[following]] -= 1
        slopes[..., self.size :] = legs.slopes[..., :n, n:].reshape(len(points), self.size, -1)
        return gaps.reshape(len(points), self.size), slopes

    @np.errstate(all="ignore")
    def monodromy(self, legs: Legs) -> Array:
        """The Jacobian of the whole lap, for each point."""
        n = self.dimension
        product = legs.slopes[:, 0, :n, :n]
        for leg in range(1, len(self.legs)):
            product = legs.slopes[:, leg, :n, :n] @ product
        return product

    def jacobian(self, point: Array) -> Array:
        return np.asarray(self.monodromy(self.evaluate(point[None]))[0])

    def spectrum(self, points: Array) -> Spectrum:
        """It knows the error of an integrator."""

        def with_steps(share: float) -> Spectrum:
            return Spectrum.of(self.monodromy(self.evaluate(points, share)), self.equations.is_flow)

        spectrum = with_steps(1)
        return spectrum.checked_by(with_steps(FINER)) if self.equations.is_integrated else spectrum

    def spectrum_at(self, point: Array) -> Spectrum:
        return self.once("spectrum", point, lambda: self.spectrum(point[None])[0])

    def series(self, point: Array, terms: Array) -> Array:
        """As `Equations.series`, for a whole lap."""
        for start, steps in zip(self.starts(point), self.legs.tolist(), strict=True):
            terms = self.equations.series(start, steps, terms)
        return terms
