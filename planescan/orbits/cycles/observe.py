"""The stages that show observers one period of a confirmed cycle, which makes them exact."""

import jax
import jax.numpy as jnp

from ...wavefront import Part, stage
from ..cell import Span, real, vector
from ..observers.observer import Block
from ..row import Orbit


class ObservedLap(Part[Orbit]):
    name = "observed_lap"
    point = vector()
    steps = real()


@stage(uses=("cell", "cycle", "observers", "observed_lap"))
def enter_cycle(row: Orbit) -> jax.Array:
    row.observers.reset(Span.RUN)
    row.observers.each(lambda observer, carry: observer.begin(carry, row.cycle.point, row.stepper))
    row.observed_lap.point, row.observed_lap.steps = row.cycle.point, 0
    return row.to("observe cycle")


@stage(uses=("cell", "path", "cycle", "observers", "observed_lap", "tally"))
def observe_cycle(row: Orbit) -> jax.Array:
    """A flow's step shrinks to fit the period exactly."""
    own, before, one = row.observed_lap, row.observed_lap.steps, jnp.ones((), row.rule.dtype)
    steps = jnp.ceil(row.cycle.duration)
    stepper = row.stepper.shortened(row.cycle.duration / steps)
    stop = jnp.minimum(steps, before + row.budget.astype(row.rule.dtype))

    def step() -> None:
        first = own.point
        row.observers.each(lambda observer, carry: observer.observe(carry, first, stepper))
        own.point = stepper.step(first)
        own.steps += 1
        weights = jnp.stack([one] * 3)
        row.observers.close_block(
            Block(stepper, first, own.point, row.path.peak, one, 1 / steps, one, weights)
        )

    row.repeat_while(lambda: own.steps < stop, step, own, row.observers)
    row.spend(own.steps - before)
    return jnp.where(own.steps < steps, row.again, row.to("read out"))
