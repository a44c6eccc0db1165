"""Judge one attempt at a step by its error, and choose the size of the next.

A rejected attempt is not repeated on the spot. It counts as a step that takes no time, so no lane
of a vector waits for another. The controller is the proportional-integral one of Gustafsson,
Lundh and Söderlind, BIT 28 (1988), which stays calm where stability limits the step.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import linear, rough, seldom

from ..method import ControlCriteria
from ..numerics import Array, coarse_log, generic_vector
from ..tracing import where_marked
from .schemes import Pair, Rate
from .surfaces import Pieces, per_period

_CRITERIA = ControlCriteria()
_FIRST_STEP = 2.0**-100  # too short in any unit of time. It grows tenfold with each step
# In e-folds of the error. The first two keep a step from changing more than tenfold.
_LEAST_SLACK, _MOST_SLACK, _MOST_REMEMBERED = -10, 17, 4
_HIDDEN_GROWTH = 1e5  # counts as this square of an error, which makes the step four times shorter


class Control(NamedTuple):
    """What one attempt hands on to the next."""

    step: jax.Array
    slack: jax.Array  # the e-folds by which the error of the last step was below its aim
    vector: jax.Array  # a tangent vector, whose error counts too

    @staticmethod
    def first(variables: int) -> list[float]:
        """Packed."""
        return [_FIRST_STEP, 0, *_first_vector(variables).tolist()]

    @classmethod
    def unpacked(cls, numbers: jax.Array) -> Self:
        return cls(numbers[0], numbers[1], numbers[2:])

    def limited(self, longest: Any) -> jax.Array:
        """The size of the next attempt. Only the limit has a derivative."""
        return jnp.where(rough(longest) < self.step, longest, lax.stop_gradient(self.step))

    def packed(self) -> jax.Array:
        return jnp.concatenate([self.step[None], self.slack[None], self.vector])


class Attempt(NamedTuple):
    accepted: jax.Array
    control: Control
    is_stuck: jax.Array  # not even a step within the tolerance gives finite numbers
    growth: jax.Array  # the factor by which the tangent vector has grown, before it was rescaled


@dataclass(frozen=True)
class Controller:
    """Its states are inner ones, and nothing that it gives has a derivative.

    Args:
        periods: The period of each variable, or 0 for one that is no angle.
        logged: Which variables are logarithms.
        is_timed: Whether the last variable is the time of a forcing.
    """

    pair: Pair
    rtol: Any
    periods: Array
    logged: Array
    is_timed: bool = False

    @classmethod
    def of(cls, pieces: Pieces, rtol: Any, is_timed: bool = False) -> Self:
        assert isinstance(pieces.scheme, Pair)
        return cls(pieces.scheme, lax.stop_gradient(rtol), pieces.periods, pieces.logged, is_timed)

    def restarted(self, rate: Rate, state: jax.Array, otherwise: jax.Array) -> Control:
        """A control that depends on the state alone. If nothing sets a pace, the step is given."""
        vector = self._generic(state)
        pace = jnp.abs(jax.jvp(rate, (lax.stop_gradient(state),), (vector,))[1]).sum()
        step = lax.stop_gradient(_CRITERIA.first_e_folds / pace)
        usable = (rough(step) > 0) & (rough(step) < _longest(state))
        return Control(jnp.where(usable, step, otherwise), jnp.zeros_like(step), vector)

    def judged(self, rate: Rate, state: jax.Array, control: Control, dt: jax.Array) -> Attempt:
        """`dt` is the control's step, or less."""
        state, control, dt = lax.stop_gradient((state, control, dt))
        attempt = partial(self.pair.attempt, rate, dt=dt)
        end, error = attempt(state)
        pushed, its_error = linear(
            lambda vector: jnp.stack(jax.jvp(attempt, (state,), (vector,))[1]), control.vector
        )
        noise = self._noise(rate, state, dt)
        ratios = error * (1 / self._allowed(state, end, noise))
        squares = (control.vector @ control.vector + pushed @ pushed) / 2
        of_tangent = its_error @ its_error / (squares * (_CRITERIA.tangent_factor * self.rtol) ** 2)
        # Where there is no derivative, the state alone counts.
        square = ratios @ ratios + jnp.where(rough(of_tangent) < jnp.inf, of_tangent, 0)
        square += jnp.where(self.pair.hides_growth(rate, state, dt), _HIDDEN_GROWTH, 0)
        square += self._ill_condition(rate, state, dt, rough(jnp.abs(end - state) - noise) > 0)
        square = rough(square + self._turning(end - state))
        accepted, is_finite = square <= 1, square < jnp.inf

        slack = rough(math.log(_CRITERIA.aimed_error) - coarse_log(square) / 2)
        slack = _capped(jnp.where(slack > _LEAST_SLACK, slack, _LEAST_SLACK), _MOST_SLACK)
        calm = _CRITERIA.present_gain * slack - _CRITERIA.past_gain * control.slack
        e_folds = jnp.where(accepted, calm, slack * (1 / self.pair.order))
        step = _capped(dt * (1 + e_folds / 8) ** 8, _longest(state))
        # A step that was cut short says little of a whole one.
        step = jnp.where(accepted & (rough(dt) < control.step), control.step, step)
        vector, growth = self._across(pushed, rate(end))
        following = Control(
            step,
            jnp.where(accepted, _capped(slack, _MOST_REMEMBERED), control.slack),
            jnp.where(accepted, vector, control.vector),
        )
        is_stuck = self._is_stuck(rate, state, dt, is_finite) | ~(rough(step) > _floor(state))
        return Attempt(accepted, following, is_stuck, jnp.where(accepted, growth, 1))

    def _is_stuck(
        self, rate: Rate, state: jax.Array, dt: jax.Array, is_finite: jax.Array
    ) -> jax.Array:
        """In a loop that runs at most once, since few steps need this."""

        def examined(_: Any) -> tuple[jax.Array, jax.Array]:
            move = rough(jnp.abs(dt * rate(state)))
            moves = (move > rough(self.rtol * self._sizes(state) + _floor(state))).any()
            return jnp.bool_(False), ~(moves & (move < jnp.inf).all())

        first = ~is_finite, jnp.bool_(False)
        return lax.while_loop(lambda now: seldom(now[0]), examined, first)[1]

    def _sizes(self, state: jax.Array) -> jax.Array:
        """An angle is measured in radians, and a logarithm is relative already."""
        sizes = where_marked(self.logged, jnp.abs(state), lambda _, x: jnp.ones_like(x))
        return where_marked(self.periods, sizes, lambda p, x: jnp.full_like(x, p / math.tau))

    def _noise(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        """What rounding may add to each variable in the step."""
        blur = self.pair.sensitivity(rate, state, dt)
        blur = jnp.where(rough(blur) < jnp.inf, blur, 0) + jnp.abs(state)
        rounding = _CRITERIA.control_rounding * float(jnp.finfo(state.dtype).eps)
        return rounding * blur + _floor(state)

    def _allowed(self, state: jax.Array, end: jax.Array, noise: jax.Array) -> jax.Array:
        """The error of each variable, which is relative. Only rounding sets a lower limit.

        One that passes through 0 has the size of its swing, and that is a few of its moves.
        """
        sizes = self._sizes(state) + _CRITERIA.swing_moves * jnp.abs(end - state)
        return jnp.asarray(self.rtol * sizes + noise)

    def _ill_condition(self, rate: Rate, state: jax.Array, dt: jax.Array, moves: jax.Array) -> Any:
        """At rest beside a conserved total, no error limits an implicit step. Its matrix would
        become singular, and rounding would change the total. This counts as a square."""
        if self.pair.is_explicit:
            return 0
        most = jnp.where(moves.any(), self.rtol / float(jnp.finfo(state.dtype).eps), 0)
        return (self.pair.condition(rate, state, dt) / (most + _CRITERIA.resting_condition)) ** 2

    def _turning(self, change: jax.Array) -> Any:
        """A steady rotation has no error, yet its maxima must be seen. This counts as a square."""
        if not self.periods.any():
            return 0
        turns = change * (per_period(1, self.periods) / _CRITERIA.most_turn).astype(change.dtype)
        return rough(turns * turns).max() ** self.pair.order

    def _across(self, vector: jax.Array, motion: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The next tangent vector, whose magnitudes add up to 1, and its size before that.

        An explicit method needs the one across the orbit. A fast decay could otherwise settle on
        the edge of its stability, where it would seem not to decay at all.
        """
        if self.pair.is_explicit and not self.is_timed:
            vector = vector - motion * ((vector @ motion) / (motion @ motion + _floor(motion)))
        size = rough(jnp.abs(vector).sum())
        usable = (size > _floor(vector)) & (size < jnp.inf)
        return jnp.where(usable, vector * (1 / size), self._generic(vector)), size

    def _generic(self, like: jax.Array) -> jax.Array:
        vector = np.append(_first_vector(len(like) - self.is_timed), np.zeros(int(self.is_timed)))
        return jnp.asarray(vector, like.dtype)


def _first_vector(size: int) -> Array:
    vector = generic_vector(size)
    return vector / math.fsum(np.abs(vector))


def _capped(value: jax.Array, most: float) -> jax.Array:
    return jnp.where(rough(value) < most, value, most)


def _floor(like: jax.Array) -> float:
    """Below this, a number is about to lose digits to underflow."""
    form = jnp.finfo(like.dtype)
    return float(form.tiny / form.eps)


def _longest(like: jax.Array) -> float:
    """The step of a flow that does not change. Sums of many such steps still fit in a float."""
    return 2.0 ** (jnp.finfo(like.dtype).maxexp // 2)
