"""The stepper of a flow that switches or is reset, which locates each jump within its step."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import rough

from ..integration import Fault, Move, Pieces, Surface, in_one_piece, move
from ..method import FAULTS
from ..numerics import generic_vector
from ..systems import Flow
from ..tracing import (
    STEP_SIZE,
    Code,
    Parameters,
    Step,
    Traced,
    differentiable,
    trace,
    with_arguments,
)
from .maxima import Hop, Maxima
from .rule import Rule
from .runge_kutta import RungeKutta
from .stepper import Section

# A hop of the search for cycles ends this share of a step after its section. So a lap from there
# holds each jump once, even if its length is slightly off.
_LINGER = 0.382


class Hybrid(RungeKutta):
    can_fail = True
    fault_if_stuck = Fault.SLIDING
    regimes = (*RungeKutta.regimes, *FAULTS[:-1])
    _stops_at: int | None = None

    def __init__(self, flow: Flow, equations: Traced, parameters: Parameters) -> None:
        self.equations, self.resets = equations, bool(flow.events)
        self.steps = TracedSteps(flow, equations, parameters)
        self._directions = [event.direction for event in flow.events]
        self._around: Callable[[Any], Any] = lambda step: step

    @property
    def parts(self) -> list[Traced]:
        return [self.equations, *self.steps.parts]

    @property
    def key(self) -> Hashable:
        return tuple(self._directions)

    def code(self, rule: Rule) -> Code:
        if not self.resets:
            return super().code(rule)
        whole = self.equations.derived(self.steps.everything, *self.steps.parts)
        return Code(whole, [replace(whole, cache_key=whole.cache_key + str(self._directions))])

    def section(self, rule: Rule) -> Section:
        return Section.MAXIMA_AND_JUMPS

    def maxima(self, place: int) -> Maxima:
        stopping = copy(self)
        stopping._stops_at = place
        return _MaximaAndJumps(stopping, place)

    def wrapped(self, around: Callable[[Any], Any]) -> Self:
        stepper = copy(self)
        stepper._around = around
        return stepper

    def lift(self, state: jax.Array) -> jax.Array:
        step = self._around(self.steps.lift(self._stops_at, self.rule.guarded))
        return jnp.asarray(step(state, self.parameters))

    def move(self, state: jax.Array) -> Move:
        return self._around(self.steps.move(self._stops_at))(state, self.parameters)

    def step_and_fault(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        taken = self.move(state)
        return self.rule.wrap(taken.state), taken.fault

    def coarse_and_fine(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Both keep to the smooth piece in which the step begins."""
        return self._around(self.steps.in_one_piece())(state, self.parameters)[:2]

    def disagreement(self, state: jax.Array) -> jax.Array:
        return self._around(self.steps.in_one_piece())(state, self.parameters)[2]

    def unless_stuck(self, state: jax.Array, sizes: jax.Array) -> jax.Array:
        rests = (rough(self.field(state)) == 0).all()
        return jnp.where(rests & self.mimics_fixed_point(state, sizes), jnp.nan, state)

    def mimics_fixed_point(self, state: jax.Array, sizes: jax.Array) -> jax.Array:
        """Whether the rate jumps right beside the state."""
        rule, eps = self.rule, float(jnp.finfo(self.rule.dtype).eps)
        size = rule.magnitude(sizes)
        way = generic_vector(rule.size).astype(rule.dtype) * jnp.where(size > 0, size, 1)
        here = self.field(state)

        def change(share: jax.Array) -> jax.Array:
            return jnp.abs(self.field(state + share * way) - here)

        # Across a jump, the rate changes as much near the state as further off.
        shares = eps**0.5 * jnp.array([1, -1, 64, -64], rule.dtype)
        near, far = lax.map(change, shares).reshape(2, 2, -1)
        return (near > far / 2 + 64 * eps * size / self.dt).any()


class _MaximaAndJumps(Maxima):
    """A corner can be a maximum, a reset ends a hop too, and each hop ends a little later."""

    stepper: Hybrid

    def _step(self, hop: Hop) -> Hop:
        stepper = self.stepper
        vectors = None if hop.vectors is None else stepper.push(hop.state, hop.vectors)
        move = stepper.move(hop.state)
        steps = jnp.where(jnp.isfinite(move.state).all(), move.elapsed / stepper.dt, jnp.nan)
        state = stepper.rule.wrap(move.state)
        return Hop(state, hop.steps + steps, vectors, move.stopped, move.resets)

    def _landed(self, hop: Hop) -> Hop:
        return hop


class TracedSteps:
    """Steps that take an inner state and the parameters, and that are traced when first needed.

    With a `place` they stop after a reset, or after a maximum of that variable. Unless
    `inner`, the state is in the user's units.
    """

    def __init__(self, flow: Flow, rate: Traced, parameters: Parameters) -> None:
        self._flow, self._rate = flow, rate
        self._logged = np.isin(flow.state, flow.logarithmic)
        self._step_size = parameters.order.index(STEP_SIZE)
        self._events = [_traced_event(flow, k, parameters) for k in range(len(flow.events))]
        self.parts = [part for pair in self._events for part in pair]
        self.move, self.lift = cache(self._move), cache(self._lift)
        self.in_one_piece = cache(lambda: rate.derived(self._in_one_piece))

    def everything(self, point: jax.Array, parameters: jax.Array) -> jax.Array:
        """The rate, and then all that the events give, by which a store recognises them."""
        values = [self._rate(point, parameters)]
        for (level, reset), event in zip(self._events, self._flow.events, strict=True):
            own = jnp.append(level(point, parameters), np.array(event.direction, point.dtype))
            values += [own, reset(point, parameters)]
        return jnp.concatenate(values)

    def _pieces(
        self, state: jax.Array, parameters: jax.Array, place: int | None = None, inner: bool = True
    ) -> Pieces:
        def here(part: Traced) -> Callable[[jax.Array], Any]:
            return lambda point: part(point, parameters)

        surfaces = [
            Surface(here(level), event.direction, here(reset))
            for (level, reset), event in zip(self._events, self._flow.events, strict=True)
        ]
        flow, logged = self._flow, self._logged & inner
        return Pieces(flow.name, flow._angles, here(self._rate), surfaces, state, logged, place)

    def _move(self, place: int | None, inner: bool = True) -> Traced:
        def step(state: jax.Array, parameters: jax.Array) -> Move:
            pieces, dt = self._pieces(state, parameters, place, inner), parameters[self._step_size]
            return move(pieces, state, dt, place is not None, _LINGER * dt)

        return self._rate.derived(step)

    def _lift(self, place: int | None, guarded: bool, inner: bool = True) -> Step:
        step = self.move(place) if inner else self.move(place, False)
        return differentiable(step.derived(lambda *x: step(*x).state), guarded=guarded)

    def _in_one_piece(self, state: jax.Array, parameters: jax.Array) -> tuple[jax.Array, ...]:
        return in_one_piece(self._pieces(state, parameters), state, parameters[self._step_size])


def _traced_event(flow: Flow, number: int, parameters: Parameters) -> tuple[Traced, Traced]:
    def part(name: str, state: jax.Array, /, **values: Any) -> Any:
        return getattr(flow._surfaces(lambda _: values)[number], name)(state)

    def traced(name: str) -> Traced:
        function: Any = with_arguments(partial(part, name), flow._arguments())
        function.__wrapped__ = getattr(flow.events[number], name)  # for messages that name a line
        label = f"The {name} of event {number + 1} of {flow.name}"
        leading = {"state": jax.ShapeDtypeStruct((len(flow.state),), parameters.dtype)}
        return trace(function, label, leading, parameters, lambda x: x, differentiable=True)

    return traced("function"), traced("reset")
