"""What the row holds and does for each policy of run length.

With a chosen length, each round is a run with its own verdict, to which those before are the
transient. A flow's rounds are judged in ticks, and so follow its own pace and not `dt`.
"""

from typing import Any

import jax
import jax.numpy as jnp

from ...method import Demands, Evidence, History, Judgement, Pool, Regime, review
from ...wavefront import Column, Part, stage
from ..cell import Span, integer, real
from ..cycles.effort import Effort, Hints
from ..observers.observer import OnCycle
from ..observers.tangent import Tangent, leading
from ..row import RUN, TIMETABLE, Orbit, Rerun


class OneRound(Part[Orbit]):
    """The length is fixed."""

    name = "length"
    steps_before: Any = 0  # those of earlier rounds

    @property
    def measured(self) -> Any:
        """The steps of the last round, without its transient."""
        return self.row.shared["steps"]

    @property
    def steps_in_all(self) -> Any:
        """At most, up to the last verdict."""
        return self.row.shared["total"]

    @property
    def pools(self) -> Any:
        """Whether the orbit's means are over several rounds."""
        return False

    def search_effort(self, effort: Effort, hints: Hints) -> Effort:
        return effort

    def review(self, evidence: Evidence, judged: Judgement) -> jax.Array:
        """Says whether the orbit takes a further round."""
        return jnp.bool_(False)


class Rounds(OneRound):
    """The length is chosen."""

    steps_before = integer(Span.CELL)
    steps_in_all = integer(Span.CELL)
    measured = real(Span.CELL)
    last_regime = integer(Span.CELL)
    number = integer(Span.CELL)  # of this round's length, in `RunLength.later_rounds`
    next_number = integer(Span.CELL)
    pool = Column(shape=lambda rule: (len(Pool._fields),), lasts=Span.CELL)

    @property
    def pools(self) -> jax.Array:
        return self.row.fluctuates & ~self.has_turned

    @property
    def has_turned(self) -> jax.Array:
        """Whether chaos has turned into a nonchaotic orbit, or back. The pool then starts again."""
        row, growth = self.row, Pool(*self.pool).growth
        turned = jnp.where(row.verdict.regime == Regime.CHAOTIC, growth < 0, growth > 0)
        return row.fluctuates & turned & (not row.rule.space.repeats)

    def pool_with(self, steps: jax.Array) -> Pool:
        """With this round, of so many steps, in it."""
        growth = Tangent.quarters(self.row.observers.of(leading(self.row)))
        return Pool(*self.pool).with_round(growth, steps)

    def search_effort(self, effort: Effort, hints: Hints) -> Effort:
        """Every round ends with a search, which must be cheap beside it."""
        criteria, steps = self.row.criteria, self.row.progress.times.steps
        e_folds = hints.rate * (self.steps_before + steps)
        converging = (e_folds < 0) & (e_folds > -criteria.returning_e_folds)
        return effort._replace(
            probes=effort.thorough | ~hints.parts,
            stops_at_rough=hints.unprompted & converging,
            polishes=effort.thorough | hints.left_float32,
            longest=jnp.minimum(effort.longest, steps),
            reach=jnp.minimum(steps, float(criteria.longest_cycle)),
        )

    def review(self, evidence: Evidence, judged: Judgement) -> jax.Array:
        row, shared, criteria = self.row, self.row.shared, self.row.criteria
        taken = self.steps_before + row.progress.counts.start + row.progress.done
        steps, pool, pools = (
            taken.astype(row.rule.dtype),
            self.pool_with(evidence.steps),
            self.pools,
        )
        history = History(steps, row.brent.ticks(steps), self.last_regime, pool, pools)
        whole = row.observers.need(OnCycle.WHOLE_RUN)
        demands = Demands(shared["max_period"], shared["shortest_round"], whole)
        stands, longer, shorter = review(evidence, judged, history, demands, criteria)

        length, room = evidence.steps.astype(jnp.int32), shared["max_steps"] - taken
        is_own = row.progress.rerun == Rerun.NONE
        # Rounding can keep an orbit from closing. Once rid of that, it needs only short rounds.
        converged = evidence.inner_growth.rates[0] * evidence.steps < -criteria.converged_e_folds
        blurred = row.precision.is_rounded & converged & (judged.regime == Regime.UNRESOLVED)
        goes_on = is_own & (~stands | blurred) & (length <= room)
        with row.only_if(is_own):
            self.steps_in_all, self.measured = taken, evidence.steps
            doubles, halves = longer & (length <= room >> 1), shorter & (self.number > 0)
            self.next_number = self.number + doubles - halves
        with row.only_if(pools):
            row.timing.sum_up(on_cycle=False, pools=True)
            row.verdict.mle, row.verdict.mle_error = pool.rate, pool.error(criteria)
        with row.only_if(goes_on & blurred):
            self.next_number = 0
            row.precision.doubt_float32()
        is_long = evidence.steps * history.ticks >= criteria.float64_ticks * history.steps
        with row.only_if(goes_on & is_long & ~(converged | evidence.closed)):
            row.precision.clear_float32()
        with row.only_if(goes_on & ~pools & (history.ticks >= criteria.float32_ticks)):
            row.precision.leave_float32()
        return goes_on


@stage(uses=RUN, ints=("first rounds", "first chaotic rounds"), buffers=TIMETABLE, generic=True)
def next_round(row: Orbit) -> jax.Array:
    """Begin the next round where the last one ended."""
    rounds, chaotic = row.length, row.fluctuates
    assert isinstance(rounds, Rounds)
    pools = (chaotic | (Pool(*rounds.pool).quarters > 0)) & ~rounds.has_turned
    pooled = jnp.where(pools, rounds.measured, 0)
    rounds.pool = jnp.where(pools, jnp.stack(rounds.pool_with(rounds.measured)), 0)
    rounds.steps_before, rounds.number = rounds.steps_in_all, rounds.next_number
    rounds.last_regime = row.verdict.regime
    first = jnp.where(chaotic, row.shared["first chaotic rounds"], row.shared["first rounds"])
    row.begin(Span.ROUND, row.path.state, row.fetch("runs", first + rounds.number))
    row.observers.each(lambda one, carry: one.open_round(one.open_quarter(carry), pooled))
    row.timing.open_round(pooled)
    row.brent.move_mark(late=False)
    return row.progress.queue
