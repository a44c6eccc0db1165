"""Decide whether the verdict of a round stands, and how long the next round is to be.

Rounds double until a verdict is clear. Chaos then goes on until its exponent, which pools the
rounds since the first chaotic one, is known well enough, and until a late cycle has become
unlikely. A nonchaotic orbit is treated as chaos is.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from ..numerics import first_of
from .criteria import Criteria
from .evidence import Evidence
from .regimes import Cause, Regime
from .verdict import Judgement, has_drifted, is_sheared


class Pool(NamedTuple):
    """Sums over quarters of rounds, for an exponent and its error by the method of batch means."""

    growth: jax.Array
    squares: jax.Array  # of each quarter's growth, over its steps
    steps: jax.Array
    quarters: jax.Array

    def with_round(self, growth: jax.Array, steps: jax.Array) -> "Pool":
        """`growth` is that in each quarter of the round."""
        own: list[ArrayLike] = [growth.sum(), 4 * (growth @ growth) / steps, steps, 4]
        return Pool(*(before + more for before, more in zip(self, own, strict=True)))

    @property
    def rate(self) -> jax.Array:
        return self.growth / self.steps

    def error(self, criteria: Criteria) -> jax.Array:
        variance = jnp.maximum(self.squares - self.growth * self.rate, 0) / (self.quarters - 1)
        return criteria.confidence * jnp.sqrt(variance / self.steps)


class History(NamedTuple):
    """The rounds so far, with the one that has just ended."""

    steps: jax.Array
    ticks: jax.Array
    last_regime: jax.Array  # that of the round before
    pool: Pool
    pools: jax.Array  # the exponent is that of the pool


class Demands(NamedTuple):
    """What the scan asks of a round."""

    max_period: ArrayLike
    shortest_round: ArrayLike = 0  # the steps that some measure must see in one piece
    whole_round_on_cycle: bool = False  # some measure cannot make do with one lap


class Review(NamedTuple):
    stands: jax.Array
    longer: jax.Array  # the next round should be twice as long
    shorter: jax.Array  # it may be half as long


def review(
    evidence: Evidence, judged: Judgement, history: History, demands: Demands, criteria: Criteria
) -> Review:
    steps, pool = evidence.steps, history.pool
    lacking, is_short = _lacking(history, criteria), steps < demands.shortest_round
    cycle_again = (history.last_regime == judged.regime) & ~is_short
    past_help = _is_past_help(evidence, judged, history, demands, criteria)
    stands = first_of(
        (evidence.escaped, True),
        (evidence.period > 0, cycle_again | (not demands.whole_round_on_cycle)),
        ((judged.regime == Regime.TOO_COARSE) & has_drifted(evidence, criteria), True),
        (is_short, False),
        (history.pools, (lacking <= 0) & (pool.quarters >= criteria.fewest_quarters)),
        (judged.regime == Regime.QUASIPERIODIC, _torus_stands(evidence, history, criteria)),
        otherwise=(history.steps >= criteria.settling_ticks) & past_help,
    )
    longer = ~history.pools | is_short | (lacking > criteria.doubling * steps)
    # Half a round must be enough, and must still show the chaos.
    shorter = history.pools & (steps > 2 * demands.shortest_round) & (lacking < steps / 2)
    return Review(stands, longer, shorter & (jnp.abs(pool.rate) * steps > criteria.halving_e_folds))


def _lacking(history: History, criteria: Criteria) -> jax.Array:
    """The further steps that chaos needs, for its exponent or to show that it lasts."""
    pool, pace = history.pool, history.ticks / history.steps
    least, most = criteria.least_error * pace, criteria.most_error * pace
    allowed = jnp.clip(criteria.relative_error * jnp.abs(pool.rate), least, most)
    # The stronger the chaos, the more a picture is changed by its end.
    ticks = criteria.chaos_per_exponent * pool.rate / pace
    ticks = jnp.clip(ticks, criteria.least_chaos, criteria.most_chaos)
    for_exponent = pool.steps * ((pool.error(criteria) / allowed) ** 2 - 1)
    return jnp.maximum(for_exponent, ticks / pace - history.steps)


def _torus_stands(evidence: Evidence, history: History, criteria: Criteria) -> jax.Array:
    """An orbit that will lock later seldom has so steady a zero, or keeps any for long."""
    growth, steps = evidence.inner_growth, evidence.steps
    e_folds = (jnp.abs(growth.rates[0]) - evidence.integration_error) * steps
    doubt = growth.error * steps
    # On a torus the halves err more than the whole. A steady exponent may be a slow spiral's.
    noise = criteria.neutral_doubts * doubt + criteria.rounding_e_folds
    clear = (e_folds < jnp.minimum(criteria.torus_e_folds, noise)) & (doubt < criteria.torus_doubt)
    ticks = history.ticks / history.steps * steps
    again = history.last_regime == Regime.QUASIPERIODIC
    again &= (2 * ticks >= criteria.least_chaos) | is_sheared(evidence, criteria)
    return (ticks >= criteria.torus_ticks) & (clear | again | (ticks >= criteria.settling_ticks))


def _is_past_help(
    evidence: Evidence, judged: Judgement, history: History, demands: Demands, criteria: Criteria
) -> jax.Array:
    regime, cause = judged.regime, judged.cause
    stuck = regime == Regime.UNSTABLE_CYCLE
    stuck |= (cause == Cause.UNDERFLOW) | (cause == Cause.NO_DERIVATIVE)
    # A few samples of a spiking orbit can overstate the error.
    stuck |= evidence.integration_error > criteria.hopeless_errors * criteria.integration_error
    waited = history.ticks >= criteria.settling_ticks
    stuck |= ((regime == Regime.TOO_COARSE) | (cause == Cause.NEUTRAL)) & waited
    # The period of a flow counts maxima, so no number of steps is sure to cover it.
    searched = evidence.steps >= criteria.searched_periods * demands.max_period
    return stuck | ((cause == Cause.LONG_CYCLE) & searched & (not evidence.space.is_flow))
