"""The policy for the time that an orbit's steps take: the same for all, or each its own.

The engine counts steps, and its exponents are per step. A *pace* turns them into rates in time. It
is the mean time of a step, in units of the stepper's `time_step`.
"""

from typing import Any

import jax
import jax.numpy as jnp

from ..wavefront import Column, Part
from .cell import Span, real
from .row import Orbit


class EvenSteps(Part[Orbit]):
    name = "timing"
    pace: Any = 1  # that goes with the exponent of the verdict
    cycle_pace: Any = 1  # on the last return that was examined

    @property
    def time_step(self) -> Any:
        """By which to divide an exponent of the verdict."""
        return self.row.stepper.time_step

    @property
    def cycle_time(self) -> jax.Array:
        return self.row.cycle.duration * self.row.stepper.time_step

    def observe(self, state: jax.Array) -> None:
        """Sees each state before it is stepped."""

    def close_block(self, steps: jax.Array, weight: jax.Array, is_measured: jax.Array) -> jax.Array:
        """Gives the span of the block."""
        return steps

    def close_lap(self, span: jax.Array, steps: jax.Array) -> None:
        pass

    def open_round(self, pooled: jax.Array) -> None:
        """As for an `Observer`."""

    def sum_up(self, *, on_cycle: Any, pools: bool) -> None:
        """Settle the `pace`."""

    def take(self, pace: Any) -> None:
        """In place of its own."""


class UnevenSteps(EvenSteps):
    pace = real(Span.ROUND, 1)
    cycle_pace = real(Span.ROUND, 1)
    block = real(Span.ROUND)
    # The time and the steps: with the weights of the tangent, and plain over the pooled rounds.
    weighted = Column(shape=lambda rule: (2,), lasts=Span.ROUND)
    plain = Column(shape=lambda rule: (2,), lasts=Span.RUN)

    @property
    def time_step(self) -> jax.Array:
        return jnp.asarray(self.pace)

    @property
    def cycle_time(self) -> jax.Array:
        return self.row.cycle.duration * self.cycle_pace

    def observe(self, state: jax.Array) -> None:
        self.block += self.row.stepper.span(state)

    def close_block(self, steps: jax.Array, weight: jax.Array, is_measured: jax.Array) -> jax.Array:
        span, both = self.block, jnp.stack([self.block, steps])
        self.weighted += weight * both
        self.plain += jnp.where(is_measured, both, 0)
        self.block = 0
        return span

    def close_lap(self, span: jax.Array, steps: jax.Array) -> None:
        self.cycle_pace = span / steps

    def open_round(self, pooled: jax.Array) -> None:
        self.plain = jnp.where(pooled > 0, self.plain, 0)

    def sum_up(self, *, on_cycle: Any, pools: bool) -> None:
        time, steps = self.plain if pools else self.weighted
        self.pace = jnp.where(on_cycle, self.cycle_pace, time / steps)

    def take(self, pace: Any) -> None:
        self.pace = pace
