"""A flow as a map from one maximum of a variable to the next, so that its cycles become a map's.

Each hop starts afresh from the last maximum, and its final step is shortened to land on the next.
That makes the map continuous, and its cycles close to rounding whatever the step size.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import repeat, rough

from .stepper import Stepper

_LANDING_ROUNDS = 12


class Hop(NamedTuple):
    """The way to the next maximum."""

    state: jax.Array  # not wrapped
    steps: jax.Array
    vectors: Any = None  # tangent ones, in rows
    there: Any = False
    resets: Any = 0

    def taken(self, before: jax.Array) -> jax.Array:
        """The whole steps since it had this many."""
        return jnp.nan_to_num(jnp.ceil(self.steps - before))


@dataclass(frozen=True)
class Maxima:
    """The maxima of the variable at `place`, or of its sine if it is an angle."""

    stepper: Stepper
    place: int

    def slope(self, state: jax.Array) -> jax.Array:
        system = self.stepper.rule.system
        period = system.periodic.get(system.state[self.place])
        rate = self.stepper.field(state)[self.place]
        return rate if period is None else rate * jnp.cos(math.tau / period * state[self.place])

    def nearest(self, state: jax.Array) -> jax.Array:
        """The maximum within a step of `state`, to second order."""
        field = self.stepper.field
        rate = field(state)
        slope, bend = jax.jvp(self.slope, (state,), (rate,))
        time = -slope / bend
        state += time * (rate + time / 2 * jax.jvp(field, (state,), (rate,))[1])
        return state - self.slope(state) / bend * field(state)

    def travel(
        self, state: jax.Array, steps: jax.Array, most: jax.Array, vectors: Any = None
    ) -> Hop:
        """Go on to the next maximum, or until `most` steps. A failed landing takes NaN steps."""
        hop = Hop(state, steps, vectors, jnp.bool_(False), jnp.zeros_like(steps))
        return self._landed(lax.while_loop(lambda h: ~h.there & (h.steps < most), self._step, hop))

    def _landed(self, hop: Hop) -> Hop:
        share = self._landing(hop.state)
        landed = hop._replace(state=self._partway(hop.state, share), steps=hop.steps + share)
        if hop.vectors is not None:
            landed = landed._replace(vectors=self._push(hop.state, share, hop.vectors))
        return _either(hop.there, landed, hop)

    def _step(self, hop: Hop) -> Hop:
        """It stays short of a maximum that the step would pass."""
        state, after = hop.state, self.stepper.lift(hop.state)
        there = (rough(self.slope(state)) > 0) & (hop.steps > 0) & (rough(self.slope(after)) <= 0)
        vectors = None if hop.vectors is None else self.stepper.push(state, hop.vectors)
        moved = hop._replace(state=after, steps=hop.steps + 1, vectors=vectors)
        return _either(~there, moved, hop)._replace(there=there)

    def _partway(self, state: jax.Array, share: jax.Array) -> jax.Array:
        return self.stepper.scaled(share).lift(state)

    def _landing(self, before: jax.Array) -> jax.Array:
        """The share of the next step that reaches the maximum, or NaN."""
        per_slope = 1 / (self.slope(self.stepper.lift(before)) - self.slope(before))
        share = repeat(
            jnp.int32(_LANDING_ROUNDS),
            lambda share: share - self.slope(self._partway(before, share)) * per_slope,
            jnp.zeros((), before.dtype),
        )
        return jnp.where(jnp.abs(share - 0.5) < 1, share, jnp.nan)

    def _push(self, before: jax.Array, share: jax.Array, vectors: jax.Array) -> jax.Array:
        """The vectors after the landing: slid along the orbit into the section."""
        image, linear = jax.linearize(self._partway, before, share)
        along = linear(jnp.zeros_like(before), jnp.ones_like(share))
        pushed = jax.vmap(lambda vector: linear(vector, jnp.zeros_like(share)))(vectors)
        _, tilt = jax.linearize(self.slope, image)
        return pushed - (jax.vmap(tilt)(pushed) / tilt(along))[:, None] * along


def _either(condition: jax.Array, one: Hop, other: Hop) -> Hop:
    chosen: Hop = jax.tree.map(lambda a, b: jnp.where(condition, a, b), one, other)
    return chosen
