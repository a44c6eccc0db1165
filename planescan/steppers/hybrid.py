"""The stepper of a flow that switches or is reset, which locates each jump in its fixed step."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp

from ..integration import Move, at_sections, fault_of, in_one_piece, move
from ..systems import Flow
from ..tracing import Parameters, Step, Traced, differentiable
from .continuous import Jumping
from .maxima import Hop, Maxima
from .pieces import TracedPieces
from .runge_kutta import RungeKutta

# A hop of the search for cycles ends this share of a step after its section. So a lap from there
# holds each jump once, even if its length is slightly off.
_LINGER = 0.382


class Hybrid(Jumping, RungeKutta):
    steps: "_TracedSteps"
    _stops_at: jax.Array | None = None  # the place of a variable, as for a hop

    def __init__(self, flow: Flow, equations: Traced, parameters: Parameters) -> None:
        self.equations, self.steps = equations, _TracedSteps(flow, equations, parameters)

    def maxima(self, place: Any) -> Maxima:
        stopping = self.bound(self.rule, self.parameters)
        stopping._stops_at = jnp.asarray(place, self.rule.dtype)
        return _MaximaAndJumps(stopping, place)

    def lift(self, state: jax.Array) -> jax.Array:
        step = self.steps.lift(self._stops_at is not None, self.rule.guarded)
        return jnp.asarray(self._around(step)(state, self._arguments))

    def outer_lift(self, state: jax.Array) -> Step:
        return self.steps.lift(False, guarded=True, inner=False)

    def move(self, state: jax.Array) -> Move:
        return self._around(self.steps.move(self._stops_at is not None))(state, self._arguments)

    def step_and_fault(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        return self.step(state), self._around(self.steps.fault())(state, self.parameters)

    def coarse_and_fine(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Both keep to the smooth piece in which the step begins."""
        return self._around(self.steps.in_one_piece())(state, self.parameters)[:2]

    def disagreement(self, state: jax.Array) -> jax.Array:
        return self._around(self.steps.in_one_piece())(state, self.parameters)[2]

    def integral(self, function: Callable[[jax.Array], jax.Array], state: jax.Array) -> jax.Array:
        """Each side of a reset weighs as much as its share of the step."""
        if not self.resets:
            return function(state)
        taken = self.move(state)
        change = (taken.when / self.dt - 0.5) * (function(taken.before) - function(taken.after))
        return function(state) + jnp.where(taken.jumped, change, 0)

    @property
    def _arguments(self) -> jax.Array:
        place = self._stops_at
        return self.parameters if place is None else jnp.append(place, self.parameters)


class _MaximaAndJumps(Maxima):
    """A corner can be a maximum, a reset ends a hop too, and each hop ends a little later."""

    stepper: Hybrid

    def _step(self, hop: Hop) -> Hop:
        stepper = self.stepper
        vectors = None if hop.vectors is None else stepper.push(hop.state, hop.vectors)
        move = stepper.move(hop.state)
        steps = jnp.where(jnp.isfinite(move.state).all(), move.elapsed / stepper.dt, jnp.nan)
        return hop._replace(
            state=stepper.rule.wrap(move.state),
            steps=hop.steps + steps,
            vectors=vectors,
            there=move.stopped,
            resets=move.resets,
        )

    def _landed(self, hop: Hop) -> Hop:
        return hop


class _TracedSteps(TracedPieces):
    """One that `stops` does so after a reset, or after a maximum of a variable.

    The place of that variable then comes before the parameters.
    """

    def __init__(self, flow: Flow, rate: Traced, parameters: Parameters) -> None:
        super().__init__(flow, rate, parameters)
        self.move, self.lift = cache(self._move), cache(self._lift)
        self.in_one_piece = cache(lambda: rate.derived(self._in_one_piece))
        self.fault = cache(lambda: rate.derived(self._fault))

    def _move(self, stops: bool, inner: bool = True) -> Traced:
        def step(state: jax.Array, arguments: jax.Array) -> Move:
            place, parameters = (arguments[0], arguments[1:]) if stops else (None, arguments)
            pieces, dt = self._pieces(state, parameters, place, inner), parameters[self.step_place]
            return move(pieces, state, dt, at_sections(stops, _LINGER * dt))

        return self._rate.derived(step, further=stops)

    def _lift(self, stops: bool, guarded: bool, inner: bool = True) -> Step:
        step = self.move(stops) if inner else self.move(stops, False)
        return differentiable(step.derived(lambda *x: step(*x).state), guarded=guarded)

    def _in_one_piece(self, state: jax.Array, parameters: jax.Array) -> tuple[jax.Array, ...]:
        return in_one_piece(self._pieces(state, parameters), state, parameters[self.step_place])

    def _fault(self, state: jax.Array, parameters: jax.Array) -> jax.Array:
        pieces, taken = self._pieces(state, parameters), self.move(False)(state, parameters)
        return fault_of(pieces, state, parameters[self.step_place], taken)
