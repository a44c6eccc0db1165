"""The stepper of a smooth flow: the classical Runge-Kutta method, with a fixed step."""

from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp

from ..integration import disagreement, runge_kutta, whole_and_halves
from ..method import Regime
from ..tracing import Step, Traced, rate_in_logs
from .maxima import Maxima
from .rule import Rule
from .stepper import Section, Stepper


class RungeKutta(Stepper):
    is_flow = integrates = True
    steps_per_timescale = 32
    regimes: ClassVar[tuple[Regime, ...]] = (Regime.REST_POINT, Regime.TOO_COARSE)

    def __init__(self, equations: Traced) -> None:
        self.equations = equations

    def section(self, rule: Rule) -> Section:
        return Section.MAXIMA

    def maxima(self, place: int) -> Maxima:
        return Maxima(self, place)

    def in_logs(self, function: Step, logged: Any) -> Step:
        return rate_in_logs(function, logged)

    def lift(self, state: jax.Array) -> jax.Array:
        return runge_kutta(self._rate, 0, state, self.dt)

    def outer_field(self, point: jax.Array) -> jax.Array:
        return self.field(self._logarithms(point)) * jnp.where(self.rule.logged, point, 1)

    def change(self, field: Any, state: Any) -> Any:
        return field

    @property
    def time_step(self) -> jax.Array:
        return self.dt

    def shortened(self, share: Any) -> Self:
        return self.scaled(share)

    def coarse_and_fine(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        return whole_and_halves(self._rate, state, self.dt)

    def disagreement(self, state: jax.Array) -> jax.Array:
        """Of the slopes in the next step."""
        return disagreement(self._rate, state, self.dt)

    def _rate(self, _: Any, state: jax.Array) -> jax.Array:
        return self.field(state)
