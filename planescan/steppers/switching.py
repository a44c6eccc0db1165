"""The steps of a flow that switches or is reset, as a rule needs them."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..integration import Move, Pieces, Surface, in_one_piece, move
from ..systems import Flow
from ..tracing import (
    STEP_SIZE,
    Mask,
    Parameters,
    Step,
    Traced,
    differentiable,
    trace,
    with_arguments,
)

# A hop of the search for cycles ends this share of a step after its section. So a lap from there
# holds each jump once, even if its length is slightly off.
_LINGER = 0.382


class Switching:
    """Its steps take an inner state and the parameters, and are traced when first needed.

    With a `place` they stop after a reset, or after a maximum of that variable. Unless
    `inner`, the state is in the user's units.
    """

    def __init__(self, flow: Flow, rate: Traced, parameters: Parameters, logged: Mask) -> None:
        self._flow, self._rate, self._logged = flow, rate, logged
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

    def _lift(self, place: int | None, careful: bool, inner: bool = True) -> Step:
        step = self.move(place) if inner else self.move(place, False)
        return differentiable(step.derived(lambda *x: step(*x).state), careful=careful)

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
