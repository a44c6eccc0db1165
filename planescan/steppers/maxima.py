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

from ..integration import entry, slope_of
from ..tracing import where_marked
from .stepper import Stepper

_LANDING_ROUNDS = 12


class Hop(NamedTuple):
    """The way to the next maximum. It begins with 0 steps."""

    state: jax.Array  # not wrapped
    steps: jax.Array
    span: jax.Array  # their time, in units of the stepper's `time_step`
    lowest: jax.Array  # that the variable has fallen to, if the steps adapt
    variant: jax.Array  # between 0 and 1. It shortens the first of those steps
    vectors: Any = None  # tangent ones, in rows
    there: Any = False
    resets: Any = 0
    rest: Any = 0  # the time of an adaptive step that holds the maximum

    def taken(self, before: jax.Array) -> jax.Array:
        """The whole steps since it had this many."""
        return jnp.nan_to_num(jnp.ceil(self.steps - before))


@dataclass(frozen=True)
class Maxima:
    """The maxima of the variable at `place`, or of its sine if it is an angle.

    The place is an integer, or a float if each row has its own.
    """

    stepper: Stepper
    place: Any

    def slope(self, state: jax.Array) -> jax.Array:
        return self._slope(state, self.stepper.velocity(state))

    def watch(self, slope: jax.Array, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """From the last slope: the next, and whether a maximum is within a step of this state."""
        now = rough(self.slope(state))
        return now, (slope > 0) & (now <= 0)

    def nearest(self, state: jax.Array) -> jax.Array:
        """The maximum within a step of `state`, to second order."""
        field = self.stepper.field
        rate = field(state)
        slope, bend = jax.jvp(self.slope, (state,), (rate,))
        time = -slope / bend
        state += time * (rate + time / 2 * jax.jvp(field, (state,), (rate,))[1])
        return state - self.slope(state) / bend * field(state)

    def travel(self, hop: Hop, most: jax.Array) -> Hop:
        """Go on to the next maximum, or until `most` steps. A failed landing takes NaN steps."""
        hop = self._travelled(hop, most)
        return hop._replace(span=hop.steps)

    def _travelled(self, hop: Hop, most: jax.Array) -> Hop:
        zero = jnp.zeros_like(hop.steps)
        hop = hop._replace(there=jnp.bool_(False), resets=zero, rest=zero)
        return self._landed(lax.while_loop(lambda h: ~h.there & (h.steps < most), self._step, hop))

    def _own(self, values: jax.Array) -> jax.Array:
        return entry(values, self.place)

    def _height(self, state: jax.Array) -> jax.Array:
        def sine(period: Any, angle: jax.Array) -> jax.Array:
            return period / math.tau * jnp.sin(math.tau / period * angle)

        return self._own(where_marked(self.stepper.rule.periods, state, sine))

    def _slope(self, state: jax.Array, rate: jax.Array) -> jax.Array:
        size = self.stepper.rule.dimension
        return slope_of(self.place, self.stepper.rule.periods[:size], state[:size], rate[:size])

    def _landed(self, hop: Hop) -> Hop:
        share = self._landing(hop.state)
        landed = hop._replace(state=self._partway(hop.state, share), steps=hop.steps + share)
        if hop.vectors is not None:
            landed = landed._replace(vectors=self._push(hop.state, share, hop.vectors))
        return either(hop.there, landed, hop)

    def _step(self, hop: Hop) -> Hop:
        """It stays short of a maximum that the step would pass."""
        state, after = hop.state, self.stepper.lift(hop.state)
        there = (rough(self.slope(state)) > 0) & (hop.steps > 0) & (rough(self.slope(after)) <= 0)
        vectors = None if hop.vectors is None else self.stepper.push(state, hop.vectors)
        moved = hop._replace(state=after, steps=hop.steps + 1, vectors=vectors)
        return either(~there, moved, hop)._replace(there=there)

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


def either(condition: jax.Array, one: Hop, other: Hop) -> Hop:
    chosen: Hop = jax.tree.map(lambda a, b: jnp.where(condition, a, b), one, other)
    return chosen
