"""The policy for how closely a return must close.

Adaptive steps usually repeat from lap to lap, and a cycle then closes as exactly as any other. But
the control can also fall into an irregular pattern, and each lap then has an error of its own. So
a search that has failed is repeated once, with a tolerance above that error. Such laps can close by
chance after any number of points, and so the points of a cycle must be well apart.
"""

from typing import Any

import jax
import jax.numpy as jnp

from ...method import Lap
from ...tracing import TOLERANCE
from ...wavefront import Part
from ..cell import flag, real
from ..row import Orbit


class Strict(Part[Orbit]):
    name = "leniency"

    @property
    def late_return(self) -> Any:
        return self.row.criteria.late_return

    @property
    def can_relax(self) -> Any:
        return False

    def begin(self) -> None:
        """As a search begins."""

    def relax(self) -> None:
        pass

    def examined(self, lap: Lap) -> Lap:
        return lap


class Lenient(Strict):
    is_relaxed = flag()
    hop_steps = real()  # from one maximum to the next, in the last strict lap

    @property
    def late_return(self) -> jax.Array:
        return jnp.where(self.is_relaxed, self._noise, super().late_return)

    @property
    def can_relax(self) -> jax.Array:
        return ~self.is_relaxed & (self._noise > self.row.criteria.late_return)

    def begin(self) -> None:
        self.is_relaxed, self.hop_steps = False, 0

    def relax(self) -> None:
        self.is_relaxed = True

    def examined(self, lap: Lap) -> Lap:
        search, criteria = self.row.search, self.row.criteria
        self.hop_steps = jnp.where(self.is_relaxed, self.hop_steps, search.lap_steps / search.lag)
        least = jnp.where(
            self.is_relaxed, criteria.noisy_gap, criteria.distinct_tolerances * self._noise
        )
        blur, is_distinct = self.late_return / criteria.late_return, lap.gap * lap.tolerance > least
        return lap._replace(blur=blur, gap=jnp.where(is_distinct, lap.gap, 0))

    @property
    def _noise(self) -> jax.Array:
        row, criteria = self.row, self.row.criteria
        rtol = row.cell.parameters[row.rule.parameters.order.index(TOLERANCE)]
        return jnp.minimum(
            jnp.fmax(criteria.noisy_steps, self.hop_steps) * rtol, criteria.near_maximum
        )
