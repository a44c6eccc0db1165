"""What a torus must do: come back close to an earlier state many times, and never exactly."""

import jax
import jax.numpy as jnp

from planescan_kernels import rough

from ..method import Evidence, lasting_extent
from ..wavefront import Part, stage
from .cell import flag, real, vector
from .cycles.returns import allowance
from .observers.envelope import low_and_high
from .row import Orbit


class Recurrence(Part[Orbit]):
    name = "recurrence"
    point = vector()
    steps = real()
    lowest = vector()  # offset from the earlier state so far
    highest = vector()
    extent = vector()  # of the run, as from `lasting_extent`
    away = flag()
    horizon = real()  # the most steps in all
    longest_wait = real()  # and from one return to the next
    deadline = real()

    def prepare(self, evidence: Evidence) -> None:
        """An exponent that is not steady may be zero by chance, as over part of one slow cycle.

        Then the orbit must go on returning, at least once in each quarter of a run.
        """
        row, steps = self.row, evidence.steps
        steady = evidence.inner_growth.error * steps < row.criteria.steady_doubt
        countable = 1 / jnp.finfo(steps.dtype).eps
        self.horizon = jnp.minimum(jnp.where(steady, 2, 1) * steps, countable)
        self.longest_wait = self.deadline = jnp.where(steady, 2, 0.25) * steps
        self.point, self.extent = row.path.state, lasting_extent(*low_and_high(row), row.criteria)
        self.lowest, self.highest = jnp.inf, -jnp.inf
        self.steps, self.away, row.returns.count = 0, False, 0


@stage(uses=("cell", "path", "returns", "recurrence", "tally"))
def count_returns(row: Orbit) -> jax.Array:
    """Count the returns to the state at three quarters of the run.

    The orbit must go away in between. A variable whose `extent` is infinite has no say. Under a
    periodic forcing, only the states at the target's place in the period count.
    """
    rule, criteria, returns, own = row.rule, row.criteria, row.returns, row.recurrence
    stepper, target, horizon, before = row.stepper, returns.earlier, own.horizon, own.steps
    slack = allowance(rule, target, row.path.scales, criteria.close_return)
    slack = jnp.where(jnp.isinf(own.extent) | rule.never_returns, jnp.inf, slack)
    stop = jnp.minimum(horizon, before + row.budget.astype(rule.dtype))
    enough = jnp.where(own.longest_wait < horizon, jnp.inf, criteria.torus_returns)

    def step() -> None:
        offset = rule.difference(own.point, target)
        if rule.clock.period is not None:  # NaN fails every comparison
            offset = jnp.where(offset[rule.dimension] == 0, offset, jnp.nan)
        own.lowest = jnp.where(offset < own.lowest, offset, own.lowest)
        own.highest = jnp.where(offset > own.highest, offset, own.highest)
        gap, width = jnp.abs(offset) - slack, own.highest - own.lowest
        back = own.away & (rough(gap - criteria.near_share * width) <= 0).all()
        own.away = ~back & (own.away | (rough(gap - criteria.far_share * width) > 0).any())
        own.deadline = jnp.where(back, own.steps + own.longest_wait, own.deadline)
        own.point = stepper.step(own.point)
        own.steps += 1
        returns.count += back

    def goes_on(until: jax.Array) -> jax.Array:
        return (own.steps < until) & (own.steps <= own.deadline) & (returns.count < enough)

    row.repeat_while(lambda: goes_on(stop), step, own, returns)
    row.spend(own.steps - before)
    with row.only_if(own.steps > own.deadline):
        returns.count = 0
    return jnp.where(goes_on(horizon), row.again, row.to("verdict"))
