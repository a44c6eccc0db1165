"""The steppers of a flow whose steps follow its orbit, by an explicit or a stiff method.

The `Control` is a hidden part of the state, so a step is still a function of the state alone. One
step is one attempt. If that is rejected, the user's variables stay put and no time passes.
"""

from collections.abc import Callable, Hashable
from copy import copy
from functools import cache
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from ..integration import METHODS, Control, Controller, Move, Pair, adaptive_step, finite_jacobian
from ..systems import Flow
from ..tracing import TOLERANCE, Parameters, Step, Traced, differentiable
from .adaptive_maxima import AdaptiveMaxima
from .continuous import InPieces, Jumping
from .even import Even, Steady
from .pieces import TracedPieces
from .rule import Rule
from .stepper import Stepper

_ANY_ERROR = 1e30  # as a tolerance. Infinity would give NaN for a variable that is 0


class Tried(NamedTuple):
    move: Move  # of whole states
    arriving: jax.Array  # the velocity of the user's variables as the step ends, or as it jumps
    growth: jax.Array  # of the control's tangent vector


class Adaptive(InPieces):
    """Its `time_step` is one unit of time, so a span is a time."""

    is_even = False
    steps_per_timescale = 4
    steps: "_TracedAttempts"
    _longest: Any = np.inf
    _keeps_time = True

    def __init__(self, flow: Flow, equations: Traced, parameters: Parameters) -> None:
        pair, self._method = METHODS[flow.method], flow.method
        assert isinstance(pair, Pair)
        self.equations, self._pair = equations, pair
        self.steps = _TracedAttempts(flow, equations, parameters)

    @property
    def key(self) -> Hashable:
        return self._method

    @property
    def rtol(self) -> jax.Array:
        return self.parameters[self.steps.tolerance]

    def follows_transverse(self, rule: Rule) -> bool:
        """Only the plain derivative of a smooth flow is the same for the control as for `push`."""
        is_plain = not (self.can_fail or rule.guarded or self._wrapper)
        return self._pair.is_explicit and is_plain

    def tangent(self, state: jax.Array) -> jax.Array:
        return Control.unpacked(state[self.rule.dimension :]).vector

    def maxima(self, place: Any) -> AdaptiveMaxima:
        return AdaptiveMaxima(self, place)

    def within(self, time: jax.Array) -> Self:
        """With steps that last no longer than this."""
        stepper = copy(self)
        stepper._longest = time
        return stepper

    def between_surfaces(self) -> Self:
        """With a derivative by which a neighbour's step ends where it has jumped itself."""
        stepper = copy(self)
        stepper._keeps_time = not self.can_fail  # a smooth flow has only the one kind of step
        return stepper

    def evenly(self) -> Stepper:
        return Even(self, None)

    def shortened(self, share: Any) -> Stepper:
        return Even(self, share)

    def steady(self) -> Stepper:
        return Steady(self)

    def tried(self, state: jax.Array) -> Tried:
        step = self.steps.attempt(self._keeps_time)
        tried: Tried = self._around(step)(state, self._with_step(self._longest))
        return tried

    def lift(self, state: jax.Array) -> jax.Array:
        step = self.steps.lift(self._keeps_time, self.rule.guarded)
        return jnp.asarray(self._around(step)(state, self._with_step(self._longest)))

    def glide(self, state: jax.Array, time: jax.Array) -> jax.Array:
        step = self.steps.glide(self.rule.guarded)
        return jnp.asarray(self._around(step)(state, self._with_step(time)))

    def restarted(self, state: jax.Array, share: Any) -> jax.Array:
        """With a control that depends on the user's variables alone, and that share of its step."""
        rule, size = self.rule, self.rule.dimension
        controller = Controller(self._pair, self.rtol, rule.periods[:size], rule.logged[:size])
        control = controller.restarted(self._rate, state[:size], self.interval(state))
        return jnp.concatenate([state[:size], control._replace(step=share * control.step).packed()])

    def interval(self, state: jax.Array) -> jax.Array:
        return Control.unpacked(state[self.rule.dimension :]).step

    def span(self, state: jax.Array) -> jax.Array:
        return self.tried(state).move.elapsed

    def smooth_span(self, state: jax.Array) -> jax.Array:
        """Up to the jump, if the step has one."""
        move = self.tried(state).move
        return jnp.where(move.jumped, move.when, move.elapsed)

    def path(self, state: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """The start, the middle and the end of the smooth part of the next step."""
        move, middle = self.tried(state).move, self.glide(state, self.smooth_span(state) / 2)
        return state, middle, jnp.where(move.jumped, move.before, move.state)

    def integral(self, function: Callable[[jax.Array], jax.Array], state: jax.Array) -> jax.Array:
        """By Simpson's rule."""
        first, middle, last = (function(self.rule.wrap(point)) for point in self.path(state))
        return self.span(state) / 6 * (first + 4 * middle + last)

    def damped(self, state: jax.Array, change: jax.Array, interval: Any = None) -> jax.Array:
        size = self.rule.dimension
        interval = self.interval(state) if interval is None else interval
        own = self._pair.damped(self._rate, state[:size], interval, change[:size])
        return jnp.concatenate([own, change[size:]])

    def field_noise(self, state: jax.Array) -> jax.Array:
        """What rounding adds to each rate. It matters only where an explicit step would fail."""
        if self._pair.is_explicit:
            return jnp.zeros_like(state)
        point = state[: self.rule.dimension]
        blur = jnp.abs(finite_jacobian(self._rate, point)) @ jnp.abs(point)
        return self.rule.padded(float(jnp.finfo(state.dtype).eps) * blur)

    def coarse_and_fine(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        time = self.smooth_span(state)
        return self.glide(state, time), self.glide(self.glide(state, time / 2), time / 2)

    def mimics_fixed_point(self, state: jax.Array, sizes: jax.Array) -> Any:
        """Newton's method may have reached a saddle, which a long step takes for a sink."""
        point = state[: self.rule.dimension]
        return self._pair.hides_growth(self._rate, point, self.steady().span(state))

    def _rate(self, point: jax.Array) -> jax.Array:
        """Of the user's variables alone."""
        return self.field(self.rule.padded(point))[: len(point)]

    def _with_step(self, time: Any) -> jax.Array:
        """The traced steps take their length in place of `dt`."""
        chosen = np.arange(len(self.parameters)) == self.steps.step_place
        return jnp.where(chosen, time, self.parameters)


class AdaptiveHybrid(Jumping, Adaptive):
    """A step ends just after its first jump."""

    steps: "_TracedAttempts"

    def move(self, state: jax.Array) -> Move:
        return self.tried(state).move

    def step_and_fault(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        return self.step(state), self.move(state).fault

    def outer_lift(self, state: jax.Array) -> Step:
        """With no tolerance, so that it is accepted just if the step from the state is."""
        step, size = self.steps.lift(True, guarded=True, inner=False), self.rule.dimension
        time = jnp.where(self.span(state) > 0, self._longest, 0)

        def lift(point: jax.Array, parameters: jax.Array) -> jax.Array:
            given = parameters.at[self.steps.step_place].set(time)
            given = given.at[self.steps.tolerance].set(_ANY_ERROR)
            return step(jnp.concatenate([point[:size], state[size:]]), given)

        return lift


class _TracedAttempts(TracedPieces):
    """In place of `dt`, an attempt takes the most time that it may last, and a glide its time."""

    def __init__(self, flow: Flow, rate: Traced, parameters: Parameters) -> None:
        super().__init__(flow, rate, parameters)
        self.tolerance = parameters.order.index(TOLERANCE)
        self.attempt, self.lift = cache(self._attempt), cache(self._lift)
        self.glide = cache(self._glide)

    def _attempt(self, keeps_time: bool, inner: bool = True) -> Traced:
        def attempt(state: jax.Array, parameters: jax.Array) -> Tried:
            pieces, size = self._pieces(state, parameters, inner=inner), self._dimension
            point, control = state[:size], Control.unpacked(state[size:])
            controller = Controller.of(pieces, parameters[self.tolerance])
            longest = parameters[self.step_place]
            move, following, _, growth = adaptive_step(
                pieces, controller, point, control, longest, keeps_time=keeps_time
            )
            arrival = jnp.where(move.jumped, move.before, move.state)
            arriving = pieces.velocity(arrival, pieces.at(point).mode, control.limited(longest))
            states = {
                name: jnp.concatenate([getattr(move, name), following.packed()])
                for name in ("state", "before", "after")
            }
            return Tried(move._replace(**states), arriving, growth)

        return self._rate.derived(attempt)

    def _lift(self, keeps_time: bool, guarded: bool, inner: bool = True) -> Step:
        step = self.attempt(keeps_time) if inner else self.attempt(keeps_time, False)
        return self._differentiable(lambda *x: step(*x).move.state, guarded)

    def _glide(self, guarded: bool) -> Step:
        def glide(state: jax.Array, parameters: jax.Array) -> jax.Array:
            pieces, point = self._pieces(state, parameters), state[: self._dimension]
            end = pieces.glide(point, pieces.at(point).mode, parameters[self.step_place])
            return jnp.concatenate([end, state[self._dimension :]])

        return self._differentiable(glide, guarded)

    def _differentiable(self, step: Step, guarded: bool) -> Step:
        held = len(self._flow._first_control)
        return differentiable(self._rate.derived(step), guarded=guarded, held=held)
