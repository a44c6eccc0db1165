"""The stepper of a smooth flow: the classical Runge-Kutta method, with a fixed step."""

from typing import Any, Self

import jax

from ..integration import disagreement, runge_kutta, whole_and_halves
from ..tracing import Traced
from .continuous import Continuous
from .maxima import Maxima


class RungeKutta(Continuous):
    steps_per_timescale = 32

    def __init__(self, equations: Traced) -> None:
        self.equations = equations

    def maxima(self, place: Any) -> Maxima:
        return Maxima(self, place)

    def lift(self, state: jax.Array) -> jax.Array:
        return runge_kutta(self._rate, 0, state, self.dt)

    @property
    def time_step(self) -> jax.Array:
        return self.dt

    def shortened(self, share: Any) -> Self:
        return self.scaled(share)

    def glide(self, state: jax.Array, time: jax.Array) -> jax.Array:
        return self.scaled(time / self.dt).coarse_and_fine(state)[0]

    def coarse_and_fine(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        return whole_and_halves(self._rate, state, self.dt)

    def disagreement(self, state: jax.Array) -> jax.Array:
        """Of the slopes in the next step."""
        return disagreement(self._rate, state, self.dt)

    def _rate(self, _: Any, state: jax.Array) -> jax.Array:
        return self.field(state)
