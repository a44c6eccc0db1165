"""Steppers that take steps of a given time along a flow whose own steps adapt."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp

from ..integration import Control, Move, over_time
from .stepper import Section, Stepper

if TYPE_CHECKING:
    from .adaptive import Adaptive
    from .rule import Rule


class _Along(Stepper):
    """It is a map, and leaves the equations to the flow's own stepper."""

    def __init__(self, flow: "Adaptive") -> None:
        self._flow, self.equations = flow, flow.equations
        if hasattr(flow, "rule"):  # it is bound already
            self.rule, self.parameters = flow.rule, flow.parameters

    def bound(self, rule: "Rule", parameters: jax.Array) -> Self:
        stepper = super().bound(rule, parameters)
        stepper._flow = self._flow.bound(rule, parameters)
        return stepper


class Even(_Along):
    """Each step lasts the given time, or else `dt`, and holds as many attempts as that takes."""

    def __init__(self, flow: "Adaptive", time: Any) -> None:
        super().__init__(flow)
        self._time = time

    @property
    def key(self) -> Hashable:
        return self._flow.key

    def section(self, rule: "Rule") -> Section:
        return Section.NONE

    def lift(self, state: jax.Array) -> jax.Array:
        flow, size = self._flow, self.rule.dimension

        def step(point: jax.Array, control: Control, left: jax.Array) -> tuple[Move, Control]:
            whole, within = jnp.concatenate([point, control.packed()]), flow.within(left)
            end, move = within.lift(whole), within.tried(jax.lax.stop_gradient(whole)).move
            return move._replace(state=end[:size]), Control.unpacked(move.state[size:])

        time = self.parameters[flow.steps.step_place] if self._time is None else self._time
        end = over_time(step, state[:size], Control.unpacked(state[size:]), time)
        return jnp.concatenate([end.state, end.control.packed()])


class Steady(_Along):
    """Each step is half of what the control proposes. None is rejected, as suits a rest point."""

    def lift(self, state: jax.Array) -> jax.Array:
        return self._flow.glide(state, self.span(jax.lax.stop_gradient(state)))

    def span(self, state: jax.Array) -> jax.Array:
        """Just after a steep spike, that would be too short to move any state."""
        flow = self._flow
        return jnp.maximum(flow.interval(state) / 2, flow.interval(flow.restarted(state, 1)))
