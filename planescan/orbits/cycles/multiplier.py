"""The policy for finding the largest multiplier of a cycle, and the stage that goes round it."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp

from ...wavefront import Part, stage
from ..row import Orbit
from .returns import allowance


class Estimate(NamedTuple):
    """Of a cycle's largest multiplier, without those of conserved directions."""

    logarithm: jax.Array
    conserved: Any = 0  # the number of those directions
    error: Any = 0  # of the logarithm
    proven: Any = True  # its sign is certain
    suspect: Any = False  # it may be that of a conserved direction after all
    transposed: Any = None  # the monodromy matrix, if that is known


class NewtonStep(NamedTuple):
    """What comes of a lap in a polish."""

    end: Any  # the better anchor
    again: Any = False  # the method needs a further lap
    succeeds: Any = False  # it has not failed so far
    arrived: Any = False  # the lap began on the cycle already


class Multiplier(Part[Orbit]):
    """It may send vectors round the lap with the orbit, in rows. By default there are none."""

    name = "multiplier"
    can_polish: ClassVar[bool] = False

    @property
    def converges_slowly(self) -> Any:
        """Whether the last polish began on a lap that contracts, but only a little."""
        return False

    def begin(self, again: jax.Array) -> None:
        """Send the search on a lap from its anchor, or `again` from where the last polish began."""
        self.row.search.begin_lap(self.row.search.anchor)

    def open_lap(self) -> None:
        """As each visit of a lap begins."""

    @property
    def vectors(self) -> jax.Array | None:
        return None

    def carry_on(self, vectors: Any) -> None:
        """Take these in their place."""

    def push(self, jacobian_times: Callable[[jax.Array], jax.Array]) -> None:
        if self.vectors is not None:
            self.carry_on(jacobian_times(self.vectors))
            self.rescale()

    def rescale(self) -> None:
        pass

    def estimate(self) -> Estimate:
        raise NotImplementedError

    def polish(self, estimate: Estimate) -> NewtonStep:
        """Take a step of Newton's method."""
        return NewtonStep(self.row.search.anchor)


def note_gap(row: Orbit) -> None:
    own = row.search
    unit = allowance(row.rule, own.anchor, own.scales, own.tolerance)
    gap = own.separation(unit)
    with row.only_if((own.count > 0) & (gap < own.gap)):
        own.gap = gap


@stage(uses=("cell", "path", "search", "multiplier", "tally"))
def lap(row: Orbit) -> jax.Array:
    """Go once round a return."""
    own, stepper, before = row.search, row.stepper.steady(), row.search.count
    stop = jnp.minimum(own.lag, before + row.budget.astype(row.rule.dtype))

    def step() -> None:
        row.multiplier.push(lambda vectors: stepper.push_seldom(own.point, vectors))
        note_gap(row)
        own.point = stepper.step(own.point)
        own.count += 1

    row.multiplier.open_lap()
    row.repeat_while(lambda: own.count < stop, step, own, row.multiplier)
    row.spend(own.count - before)
    own.lap_steps = own.count
    return jnp.where(own.count < own.lag, row.again, row.to("power method", "confirm"))
