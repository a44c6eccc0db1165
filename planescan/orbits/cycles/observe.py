"""The stages that show observers one period of a confirmed cycle, which makes them exact."""

import jax
import jax.numpy as jnp

from ...steppers import Adaptive, Stepper
from ...wavefront import Part, stage
from ..cell import Span, real, vector
from ..observers.observer import Block
from ..row import Orbit

_OFF_THE_SECTION = 0.0382  # of a lap. It is no simple fraction, so no jump is likely to be there


class ObservedLap(Part[Orbit]):
    """A flow's step shrinks to fit the period exactly."""

    name = "observed_lap"
    point = vector()
    steps = real()

    def begin(self) -> None:
        self.point, self.steps = self.row.cycle.point, 0

    @property
    def stepper(self) -> Stepper:
        duration = self.row.cycle.duration
        return self.row.stepper.shortened(duration / jnp.ceil(duration))

    @property
    def goes_on(self) -> jax.Array:
        return self.steps < jnp.ceil(self.row.cycle.duration)

    def count(self, span: jax.Array) -> None:
        self.steps += 1


class ObservedLapInTime(ObservedLap):
    """For steps that adapt. The last one is cut short."""

    left = real()  # of its time

    def begin(self) -> None:
        """A cycle's point lies just after any jump, which the lap might then just miss."""
        row, time = self.row, self.row.timing.cycle_time
        start = row.stepper.shortened(_OFF_THE_SECTION * time).step(row.cycle.point)
        self.point, self.steps, self.left = start, 0, time

    @property
    def stepper(self) -> Stepper:
        assert isinstance(self.row.stepper, Adaptive)
        return self.row.stepper.within(self.left)

    @property
    def goes_on(self) -> jax.Array:
        return (self.left > 0) & jnp.isfinite(self.point).all()

    def count(self, span: jax.Array) -> None:
        self.steps += 1
        self.left -= span


@stage(uses=("cell", "cycle", "timing", "observers", "observed_lap"))
def enter_cycle(row: Orbit) -> jax.Array:
    own = row.observed_lap
    own.begin()
    row.observers.reset(Span.RUN)
    row.observers.each(lambda observer, carry: observer.begin(carry, own.point, row.stepper))
    return row.to("observe cycle")


@stage(uses=("cell", "path", "cycle", "observers", "observed_lap", "tally"))
def observe_cycle(row: Orbit) -> jax.Array:
    own, before, one = row.observed_lap, row.observed_lap.steps, jnp.ones((), row.rule.dtype)
    stop, share = before + row.budget.astype(row.rule.dtype), 1 / jnp.ceil(row.cycle.duration)

    def step() -> None:
        first, stepper = own.point, own.stepper
        row.observers.each(lambda observer, carry: observer.observe(carry, first, stepper))
        own.point, span = stepper.step(first), one * stepper.span(first)
        own.count(span)
        weights = jnp.stack([one] * 3)
        row.observers.close_block(
            Block(stepper, first, own.point, row.path.peak, one, span, share, one, weights)
        )

    row.repeat_while(lambda: own.goes_on & (own.steps < stop), step, own, row.observers)
    row.spend(own.steps - before)
    return jnp.where(own.goes_on, row.again, row.to("read out"))
