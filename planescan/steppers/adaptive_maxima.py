"""The map from one maximum to the next, for a flow whose steps adapt.

Each hop restarts the control, so where it ends depends on the user's variables alone. A cycle then
closes far more exactly than the tolerance. Where a step is on the edge of being rejected, the map
has a small jump, in which a cycle can be lost. So each search takes another variant of the map.
"""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp

from planescan_kernels import repeat, rough

from ..method import ControlCriteria
from .maxima import Hop, Maxima, either

if TYPE_CHECKING:
    from .adaptive import Adaptive

_LANDING_ROUNDS, _ROUGH_ROUNDS = 6, 3  # of the secant method
_AGREEMENT = 0.05  # of the change of the slope in a step
_BEYOND = 0.25  # of a step. A slope that is damped may have its zero just outside the step


class AdaptiveMaxima(Maxima):
    stepper: "Adaptive"

    def watch(self, slope: jax.Array, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        """It looks at the step from this state."""
        tried = self.stepper.tried(state)
        arriving = rough(self._slope(tried.move.state, tried.arriving))
        return arriving, (slope > 0) & (arriving <= 0)

    def nearest(self, state: jax.Array) -> jax.Array:
        """The maximum in the step from this state."""
        return self._landing_within(state, self.stepper.interval(state), _ROUGH_ROUNDS)[1]

    def travel(self, hop: Hop, most: jax.Array) -> Hop:
        lowest = jnp.full_like(hop.lowest, jnp.inf)
        fresh = hop._replace(
            state=self.stepper.restarted(hop.state, 1 - hop.variant / 2), lowest=lowest
        )
        return self._travelled(either(hop.steps == 0, fresh, hop), most)

    def _step(self, hop: Hop) -> Hop:
        """It stays short of a smooth maximum, and goes just past a reset or a corner.

        The variable must have fallen and risen again, by more than its error could make it.
        """
        stepper, state = self.stepper.between_surfaces(), hop.state
        move, arriving, _ = stepper.tried(state)
        arrival = jnp.where(move.jumped, move.before, move.state)
        heights = jnp.stack([self._height(state), self._height(arrival)])
        least = ControlCriteria.least_rise * stepper.rtol * self._own(stepper.rule.magnitude(state))
        has_risen = rough(rough(heights).max() - hop.lowest - least) > 0
        falls = (rough(self._slope(arrival, arriving)) <= 0) & (move.elapsed > 0)
        ends, passes = move.resets > 0, has_risen & falls
        if stepper.can_fail:
            ends |= move.jumped & has_risen & (rough(self.slope(move.state)) <= 0)
        moved = hop._replace(
            state=stepper.rule.wrap(move.state),
            steps=jnp.where(jnp.isfinite(rough(move.state)).all(), hop.steps + 1, jnp.nan),
            span=hop.span + move.elapsed,
            lowest=jnp.where(falls, jnp.minimum(hop.lowest, rough(heights[1])), hop.lowest),
            vectors=None if hop.vectors is None else stepper.push(state, hop.vectors),
            there=ends,
            resets=move.resets,
        )
        return either(passes, hop._replace(there=passes, rest=stepper.smooth_span(state)), moved)

    def _landed(self, hop: Hop) -> Hop:
        stepper = self.stepper
        time, top = self._landing_within(hop.state, hop.rest, _LANDING_ROUNDS)
        landed = hop._replace(state=top, steps=hop.steps + 1, span=hop.span + time)
        if hop.vectors is not None:
            pushed = stepper.pushed_by(lambda x: stepper.glide(x, time), hop.state, hop.vectors)
            along = stepper.velocity(top)[: stepper.rule.dimension]
            tilts = stepper.pushed_by(
                lambda x: self.slope(x)[None], top, jnp.vstack([pushed, along])
            )
            landed = landed._replace(vectors=pushed - tilts[:-1] / tilts[-1] * along)
        return either(hop.rest > 0, landed, hop)

    def _landing_within(
        self, state: jax.Array, length: jax.Array, rounds: int
    ) -> tuple[jax.Array, jax.Array]:
        """The time of the maximum in a step of this length, and the state there.

        A damped slope depends a little on the size of the step, and so on the noise of the control.
        So the plain slope is used wherever it is nearly the same, unless rounding blurs it.
        """
        stepper = self.stepper

        def slope_at(point: jax.Array, interval: Any) -> jax.Array:
            return rough(self._slope(point, stepper.velocity(point, interval)))

        ends, whole = (state, stepper.glide(state, length)), stepper.interval(state)
        damped = jnp.stack([slope_at(point, whole) for point in ends])
        plain = jnp.stack([self._slope(point, stepper.field(point)) for point in ends])
        change = jnp.abs(damped).sum()
        agree = rough(jnp.abs(plain - damped).sum() - _AGREEMENT * change) <= 0
        agree &= ~(rough(self._own(stepper.field_noise(state)) - stepper.rtol * change) > 0)
        interval, (early, late) = jnp.where(agree, 0, whole), jnp.where(agree, plain, damped)

        def secant(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
            share, before, its_slope, _ = now
            point = stepper.glide(state, share * length)
            slope = slope_at(point, interval)
            better = share - slope * (share - before) / (slope - its_slope)
            better = jnp.clip(better, -_BEYOND, 1 + _BEYOND)
            is_known = jnp.isfinite(better) & (slope != its_slope)
            return jnp.where(is_known, better, share), share, slope, point

        guess = jnp.clip(rough(early / (early - late)), -_BEYOND, 1 + _BEYOND)
        is_late = rough(guess) > 0.5  # the secant begins with the end that is further off
        far = jnp.where(is_late, 0, jnp.ones_like(guess)), jnp.where(is_late, early, late)
        first: tuple[jax.Array, ...] = jnp.where(jnp.isnan(guess), 0, guess), *far, state
        _, share, _, top = repeat(jnp.int32(rounds), secant, first)
        return share * length, top
