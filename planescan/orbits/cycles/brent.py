"""Watch for a return while stepping, by Brent's method: keep one state, and move it now and then.

Only the ends of blocks are compared with the mark. That costs almost nothing, and finds a multiple
of the period within the period times the block's length, whatever `max_period` is. A flow's steps
do not fit its cycle, so its maxima are compared too, roughly. The search decides what a return is.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import rough

from ...numerics import first_of
from ...wavefront import Part
from ..cell import Span, flag, real, vector
from ..lengths.run_length import RunLength
from ..row import Orbit
from .returns import allowance, within


class Brent(Part[Orbit]):
    """For a map."""

    name = "brent"
    mark = vector(Span.ROUND, np.nan)
    allowed = vector(Span.ROUND, np.nan)  # the distance from it, in each variable
    tolerance = real(Span.ROUND, np.nan)
    returned = flag(Span.ROUND)  # since the mark was last moved

    @property
    def is_watching(self) -> jax.Array:
        return ~self.returned & ~jnp.isnan(self.tolerance)

    def move_mark(self, late: Any) -> None:
        rule, path = self.row.rule, self.row.path
        tolerances = np.array([rule.criteria.late_return, rule.criteria.close_return], rule.dtype)
        tolerance = jnp.where(late, tolerances[0], tolerances[1])
        self.mark, self.allowed = path.state, allowance(rule, path.state, path.scales, tolerance)
        self.tolerance, self.returned = tolerance, False

    def observe(self, state: jax.Array) -> None:
        """Sees each state before it is stepped."""

    def close_block(self, steps: jax.Array, due: jax.Array) -> jax.Array:
        """Says whether the orbit has returned. It looks only when that is `due`."""
        return due & within(self.row.rule, self.row.path.state, self.mark, self.allowed)

    def ticks(self, steps: jax.Array) -> jax.Array:
        """How many there were in the steps that the orbit has taken."""
        return steps


class NoReturns(Brent):
    """For equations that never repeat."""

    def close_block(self, steps: jax.Array, due: jax.Array) -> jax.Array:
        return jnp.bool_(False)


class BrentOnMaxima(Brent):
    """For a flow. Its `ticks` need the maxima to be counted, which costs a little at each step."""

    slope = real(Span.RUN)
    top = vector(Span.ROUND, np.nan)  # a state within a step of the latest maximum
    marked_top = vector(Span.ROUND, np.nan)
    since = real(Span.ROUND)  # the age of that in steps, up to a return
    maxima = real(Span.CELL)

    def __init__(self, length: RunLength) -> None:
        self._place, self._counts = self.key = length.maxima_of, length.is_chosen

    def move_mark(self, late: Any) -> None:
        super().move_mark(late)
        self.marked_top = jnp.nan

    def observe(self, state: jax.Array) -> None:
        self.slope, passed = self.row.stepper.maxima(self._place).watch(self.slope, state)
        self.top = jnp.where(passed, state, self.top)
        beats = self._beats(state, passed)
        if self._counts:
            self.maxima = jnp.where(beats, self.maxima + 1, self.maxima)

    def close_block(self, steps: jax.Array, due: jax.Array) -> jax.Array:
        rule, path, top = self.row.rule, self.row.path, self._latest(due)
        size = jnp.maximum(rule.magnitude(path.peak), rule.criteria.coupled_share * path.coupled)
        returned = within(rule, top, self.marked_top, rule.criteria.near_maximum * size)
        unmarked = jnp.isnan(self.marked_top[0])
        self.top = jnp.where(due, jnp.nan, self.top)
        self.marked_top = jnp.where(due & unmarked, top, self.marked_top)
        self.since = first_of(
            (self.returned, self.since), (unmarked, 0), otherwise=self.since + steps
        )
        return super().close_block(steps, due) | (due & returned)

    def ticks(self, steps: jax.Array) -> jax.Array:
        return jnp.minimum(steps, self.row.criteria.ticks_per_maximum * self.maxima)

    def _beats(self, state: jax.Array, passed: jax.Array) -> jax.Array:
        return passed

    def _latest(self, due: jax.Array) -> jax.Array:
        return rough(self.row.stepper.maxima(self._place).nearest(self.top))


class BrentOnJumps(BrentOnMaxima):
    """The landing of the latest jump is known exactly, and stands in for any maximum."""

    landing = vector(Span.ROUND, np.nan)

    def _beats(self, state: jax.Array, passed: jax.Array) -> jax.Array:
        move = self.row.stepper.move(state)
        assert move is not None
        self.landing = jnp.where(move.jumped, move.after, self.landing)
        return passed | (move.resets > 0)

    def _latest(self, due: jax.Array) -> jax.Array:
        latest = jnp.where(jnp.isnan(self.landing[0]), super()._latest(due), self.landing)
        self.landing = jnp.where(due, jnp.nan, self.landing)
        return latest
