"""Mixed precision: most steps are in float32, and every cycle and every doubt goes to float64.

Rows are of float64. The stages that take most steps have twins that compute in float32.
"""

import jax
import jax.numpy as jnp

from ...method import Cause, Regime, is_one_of
from ...wavefront import stage
from ..cell import Span, flag, real
from ..observers.envelope import low_and_high
from ..row import RUN, Orbit, Rerun
from ..start import START_BUFFERS, begin_cell
from .float32 import dithered, leaves_range, moves, suits_single
from .uniform import Precision


class Mixed(Precision):
    takes_float32 = flag(Span.CELL)
    is_rounded = flag(Span.CELL)
    was_rounded = flag()  # before a rerun
    laps_in_float32 = flag()
    was_doubted = flag(Span.CELL)  # it left float32 only because that might hide a cycle
    was_cleared = flag(Span.CELL)  # and float64 found none either
    close_lag = real(Span.ROUND)  # of the last close return that a probe in float32 has found

    def set_out(self) -> None:
        self.takes_float32 = suits_single(self.row)

    def leave_float32(self) -> None:
        self.takes_float32 = self.was_doubted = False

    def doubt_float32(self) -> None:
        self.takes_float32, self.was_doubted = False, True

    def clear_float32(self) -> None:
        self.takes_float32 |= self.was_doubted
        self.was_cleared |= self.was_doubted

    def close_visit(self, moved: jax.Array, finished: jax.Array, out_of_range: jax.Array) -> None:
        self.is_rounded &= ~finished

    def close_probe(self, lag: jax.Array) -> None:
        """A second such return is no chance. Float64 takes it up, unless it only needs time."""
        is_explained = self.row.multiplier.converges_slowly | self.was_cleared
        with self.row.only_if((lag == self.close_lag) & ~is_explained):
            self.doubt_float32()
        self.close_lag = lag

    def begin_laps(self, may_round: jax.Array) -> None:
        self.laps_in_float32 = may_round

    def close_laps(self) -> None:
        self.laps_in_float32 = False

    def begin_rerun(self, may_round: jax.Array) -> None:
        self.takes_float32 &= may_round
        self.was_rounded = self.is_rounded

    def end_rerun(self) -> None:
        self.is_rounded = self.was_rounded


class MixedInFloat32(Mixed):
    """The same part, as the twin of `advance` sees it."""

    widens_late_returns = False  # what float32 cannot tell apart is left to float64

    def close_block(
        self, first: jax.Array, start: jax.Array, due: jax.Array, wanders: jax.Array
    ) -> jax.Array:
        row, path = self.row, self.row.path
        with row.only_if(due & (wanders | (row.progress.rerun != Rerun.NONE))):
            age = start + row.length.steps_before
            path.state = dithered(row.rule, path.state, age, row.progress.done)
        return leaves_range(row.rule, first, path.state)

    def close_visit(self, moved: jax.Array, finished: jax.Array, out_of_range: jax.Array) -> None:
        self.takes_float32 = ~out_of_range
        self.is_rounded |= moved


@stage(
    uses=("cell", "path", "verdict", "observers", "length", "precision"),
    reals=("steps",),
)
def check_float32(row: Orbit) -> jax.Array:
    """Of the verdicts from float32, only chaos and tori stand, if far larger than the rounding.

    Rounding can also decide when a slow variable ends a passage. A long cycle then looks like weak
    chaos, or like an unsteady torus.
    """
    rule, verdict, criteria = row.rule, row.verdict, row.criteria
    low, high = low_and_high(row)
    move, error = moves(rule, row.path.state, row.cell.parameters)
    extent, timescale = high[-1] - low[-1], row.stepper.steps_per_timescale
    resolved = (error <= criteria.float32_extent * extent).all()
    size = jnp.minimum(rule.magnitude(row.path.state), criteria.slow_extents * extent)
    is_fast = (move * timescale >= criteria.slow_move * size)[: rule.dimension].all()
    is_strong = verdict.mle * timescale >= criteria.float32_chaos
    is_steady = verdict.mle_error * row.length.measured <= criteria.float32_doubt
    wanders = (verdict.regime == Regime.CHAOTIC) & (is_strong | is_fast)
    wanders |= (verdict.regime == Regime.QUASIPERIODIC) & (is_steady | is_fast)
    wanders |= is_one_of(verdict.cause, Cause.SHORT_RUN, Cause.NO_RETURN)
    stands = ~row.precision.is_rounded | (row.precision.takes_float32 & wanders & resolved)
    return jnp.where(stands, row.to("read out"), row.to("restart"))


@stage(uses=RUN, buffers=START_BUFFERS)
def restart(row: Orbit) -> jax.Array:
    """Begin the cell again, in float64."""
    begin_cell(row)
    return row.progress.queue
