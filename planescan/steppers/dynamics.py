"""A rule at one cell's parameters."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import linear

from ..integration import Move, disagreement, runge_kutta, whole_and_halves
from ..tracing import point_of, rate_in_logs, where_marked
from .rule import Rule


@dataclass(frozen=True)
class Dynamics:
    """States are inner ones.

    Args:
        stops_at: For a flow that switches: its steps stop as `Switching` says for that place.
    """

    rule: Rule
    parameters: jax.Array
    stops_at: int | None = None

    @property
    def dt(self) -> jax.Array:
        """For a stroboscopic map it is a share of the period."""
        return self.parameters[self.rule.step_place]

    @property
    def time_step(self) -> Any:
        """Rates are per step for a map, and per unit time for a flow."""
        return self.dt if self.rule.is_flow else 1.0

    def scaled(self, share: Any) -> Self:
        """Integrated with this share of the step size."""
        chosen = np.arange(len(self.parameters)) == self.rule.step_place
        parameters = jnp.where(chosen, self.dt * share, self.parameters)
        return replace(self, parameters=parameters)

    def field(self, state: jax.Array) -> jax.Array:
        return self.rule.field(state, self.parameters)

    def outer_field(self, point: jax.Array) -> jax.Array:
        """The step or the rate in the user's units, in which a total is linear."""
        rule = self.rule
        state = where_marked(rule.logged, point, lambda _, x: jnp.log(x))
        if not rule.is_flow:
            return rule.outer(self.field(state))
        return self.field(state) * jnp.where(rule.logged, point, 1)

    def flow_rate(self, state: jax.Array) -> jax.Array:
        """For a return map."""
        assert self.rule.rate is not None
        return rate_in_logs(self.rule.rate, self.rule.logged)(state, self.parameters)

    def lift(self, state: jax.Array) -> jax.Array:
        """The next state, with angles not wrapped."""
        rule = self.rule
        if rule.switching is not None:
            step = rule.around(rule.switching.lift(self.stops_at, rule.careful))
            return jnp.asarray(step(state, self.parameters))
        return runge_kutta(self._rate, 0, state, self.dt) if rule.is_flow else self.field(state)

    def step(self, state: jax.Array) -> jax.Array:
        return self.rule.wrap(self.lift(state))

    def move(self, state: jax.Array) -> Move:
        """For a flow that switches."""
        assert self.rule.switching is not None
        taken: Move = self.rule.around(self.rule.switching.move(self.stops_at))(
            state, self.parameters
        )
        return taken

    def step_and_fault(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        rule = self.rule
        if rule.fault is None:
            taken = self.move(state)
            return rule.wrap(taken.state), taken.fault
        return self.step(state), rule.fault(point_of(rule.logged, state), self.parameters)

    def coarse_and_fine(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The next state, and the same with half the step size. A flow keeps to its piece."""
        if not self.rule.is_flow:
            return self.lift(state), self.scaled(0.5).lift(state)
        if self.rule.switching is None:
            return whole_and_halves(self._rate, state, self.dt)
        coarse, fine, _ = self._in_one_piece(state)
        return coarse, fine

    def disagreement(self, state: jax.Array) -> jax.Array:
        """Of the slopes in a flow's next step."""
        if self.rule.switching is None:
            return disagreement(self._rate, state, self.dt)
        return self._in_one_piece(state)[2]

    def push(self, state: jax.Array, vector: jax.Array) -> jax.Array:
        """The Jacobian at `state` times a vector, or times each row of a matrix.

        A vector may leave out the clock, in which it would be 0 anyway.
        """
        width = vector.shape[-1]

        def lift(part: jax.Array) -> jax.Array:
            whole = part if width == len(state) else jnp.concatenate([part, state[width:]])
            return self.lift(whole)[:width]

        def derivative(tangent: jax.Array) -> jax.Array:
            return jax.jvp(lift, (state[:width],), (tangent,))[1]

        return linear(jax.vmap(derivative) if vector.ndim == 2 else derivative, vector)

    def push_seldom(self, state: jax.Array, vectors: jax.Array) -> jax.Array:
        """As `push`, for rows. Steps that locate jumps take them in turn, which compiles faster."""
        if self.rule.can_fail:
            return jnp.asarray(lax.map(partial(self.push, state), vectors))
        return self.push(state, vectors)

    def _rate(self, _: Any, state: jax.Array) -> jax.Array:
        return self.field(state)

    def _in_one_piece(self, state: jax.Array) -> tuple[jax.Array, ...]:
        assert self.rule.switching is not None
        return tuple(self.rule.around(self.rule.switching.in_one_piece())(state, self.parameters))
