"""The smooth pieces and the events of a flow, from which whole steps are traced."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..integration import METHODS, Pieces, Surface
from ..systems import Flow
from ..tracing import STEP_SIZE, Parameters, Traced, trace, with_arguments


class TracedPieces:
    """A subclass has steps that take an inner state and the parameters.

    They are traced when first needed. Unless `inner`, the state is in the user's units.
    """

    def __init__(self, flow: Flow, rate: Traced, parameters: Parameters) -> None:
        self._flow, self._rate, self._dimension = flow, rate, len(flow.state)
        self._logged = np.isin(flow.state, flow.logarithmic)
        self.step_place = parameters.order.index(STEP_SIZE)
        self._events = [_traced_event(flow, k, parameters) for k in range(len(flow.events))]
        self.parts = [part for pair in self._events for part in pair]
        self.directions = [event.direction for event in flow.events]

    def everything(self, state: jax.Array, parameters: jax.Array) -> jax.Array:
        """The rate, and then all that the events give, by which a store recognises them."""
        values, point = [self._rate(state, parameters)], state[: self._dimension]
        for (level, reset), direction in zip(self._events, self.directions, strict=True):
            own = jnp.append(level(point, parameters), np.array(direction, point.dtype))
            values += [own, reset(point, parameters)]
        return jnp.concatenate(values)

    def _pieces(
        self, state: jax.Array, parameters: jax.Array, place: Any = None, inner: bool = True
    ) -> Pieces:
        """For the user's variables alone."""
        flow, size = self._flow, self._dimension

        def here(part: Traced) -> Callable[[jax.Array], Any]:
            return lambda point: part(point, parameters)

        def rate(point: jax.Array) -> Any:
            unused = np.zeros(len(state) - size, state.dtype)
            return self._rate(jnp.concatenate([point, unused]), parameters)[:size]

        surfaces = [
            Surface(here(level), direction, here(reset))
            for (level, reset), direction in zip(self._events, self.directions, strict=True)
        ]
        logged, scheme = self._logged & inner, METHODS[flow.method]
        return Pieces(flow.name, flow._angles, rate, surfaces, state[:size], logged, place, scheme)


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
