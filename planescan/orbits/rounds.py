"""Give each orbit as many steps as it needs, in rounds.

Each round is a run with its own verdict, to which those before are the transient. Rounds double
until a verdict is clear. Chaos then goes on until its exponent, which pools the rounds since the
first chaotic one, is known well enough, and until a late cycle has become unlikely. A
nonchaotic orbit is treated as chaos is. If one turns into the other, the pool starts again.

Lengths are judged in ticks. A tick is a step of a map, and a set share of the time from one maximum
of a flow to the next, so a flow's rounds follow its own pace and not `dt`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp

from planescan_kernels import NEXT, Values, fetch

from ..numerics import first_of
from ..steppers import Rule
from .accuracy import INTEGRATION_TOLERANCE
from .causes import Cause
from .conserved import deciding_tangent
from .observer import Observers, OnCycle, each_observer
from .outcome import Outcome
from .regimes import Regime
from .row import Rerun, is_mixed, new_run, observed
from .sizes import sizes
from .stage import Changes, if_so, stage
from .tangent import CHAOTIC_E_FOLDS, Tangent, is_sheared, tangent_of, weighted_rates
from .timetable import Run, Times, counts_of, ended, legs, queue_of
from .timing import Timing
from .watch import new_mark

REVIEW_WHOLES = ("max_steps", "shortest_round", "max_period")

# Lengths are in ticks, and rates and their errors per tick.
_TICKS_PER_MAXIMUM = 16
_RELATIVE_ERROR, _LEAST_ERROR, _MOST_ERROR = 0.05, 0.002, 0.008
_FEWEST_QUARTERS = 8
_WATCH = 14_000  # before a verdict stands that has no test of its own
# The watch on chaos. Steps in float32 cost less, and their rounding hides the narrowest windows.
_LEAST_WATCH, _LEAST_WATCH_IN_SINGLE, _MOST_WATCH = 10_000, 22_000, 30_000
_WATCH_PER_RATE = 350_000
_TORUS_WATCH, _TORUS_E_FOLDS, _TORUS_DOUBT = 2048, 0.15, 0.3
_ROUNDING = 1e-4  # e-folds
_DOUBT_IN_SINGLE = 60_000  # from here on, float64 takes over what is still open

_LASTING = ("peak", "coupled", "level", "slope", "integration_error")  # from round to round


def later_rounds(timing: Timing, spacing: int, stride: int) -> Iterator[Run]:
    for one in timing.later_rounds:
        run = legs(one, spacing, min(stride, spacing), watch=True, first_mark=one.steps)
        yield [*run, ended(one)]


class Pool(NamedTuple):
    """Sums over quarters of rounds, for an exponent and its error by the method of batch means."""

    growth: jax.Array
    squares: jax.Array  # of each quarter's growth, over its steps
    steps: jax.Array
    quarters: jax.Array

    @property
    def rate(self) -> jax.Array:
        return self.growth / self.steps

    @property
    def error(self) -> jax.Array:
        """Half the width of a 90% confidence interval."""
        variance = jnp.maximum(self.squares - self.growth * self.rate, 0) / (self.quarters - 1)
        return 1.65 * jnp.sqrt(variance / self.steps)


def _pool(outcome: Outcome) -> Pool:
    """With this round in it."""
    growth = Tangent.quarters(outcome.of(tangent_of(outcome.rule)))
    own = [growth.sum(), 4 * (growth @ growth) / outcome.steps, outcome.steps, 4]
    return Pool(*(before + more for before, more in zip(outcome.pool, own, strict=True)))


def review(outcome: Outcome, shared: Values, times: Times) -> tuple[Changes, jax.Array]:
    """What the rounds add to a verdict, and whether the orbit takes another."""
    rule, row, pool = outcome.rule, outcome.row, _pool(outcome)
    taken = outcome.elapsed + counts_of(shared, outcome.leg).start + outcome.done
    clock, chaotic = taken.astype(rule.dtype), outcome.pools
    ticks = jnp.minimum(clock, _TICKS_PER_MAXIMUM * outcome.maxima) if rule.is_flow else clock
    pace, watch = ticks / clock, _LEAST_WATCH_IN_SINGLE if is_mixed(row) else _LEAST_WATCH

    lacking = _lacking(pool, clock, pace, watch)
    is_short = times.steps < shared["shortest_round"]
    settled = first_of(
        (outcome.escaped, True),
        (outcome.period > 0, _cycle_stands(outcome, is_short)),
        (is_short, False),
        (chaotic, (lacking <= 0) & (pool.quarters >= _FEWEST_QUARTERS)),
        (outcome.regime == Regime.QUASIPERIODIC, _torus_stands(outcome, times, pace, watch)),
        otherwise=(clock >= _WATCH) & _is_past_help(outcome, shared, ticks),
    )

    length, room = times.steps.astype(jnp.int32), shared["max_steps"] - taken
    doubles = (~chaotic | is_short | (lacking > 1.5 * times.steps)) & (length <= room >> 1)
    halves = chaotic & (outcome.round > 0) & (length > 2 * shared["shortest_round"])
    # Half a round must be enough, and must still show the chaos.
    halves &= (lacking < times.steps / 2) & (
        jnp.abs(pool.rate) * times.steps > 16 * CHAOTIC_E_FOLDS
    )
    own = outcome.rerun == Rerun.NONE
    goes_on = own & ~settled & (length <= room)
    changes = {
        "steps_taken": taken,
        "measured": times.steps,
        "next_round": outcome.round + doubles - halves,
    }
    changes = if_so(own, changes, row)
    changes |= if_so(chaotic, {"mle": pool.rate, "mle_error": pool.error}, row)
    if is_mixed(row):
        is_late = (ticks >= _DOUBT_IN_SINGLE) | (length > room >> 2)
        changes["single"] = row["single"] & ~(goes_on & ~chaotic & is_late)
    return changes, goes_on


def _lacking(pool: Pool, clock: jax.Array, pace: jax.Array, least: int) -> jax.Array:
    """The further steps that chaos needs, for its exponent or for the watch."""
    allowed = jnp.clip(
        _RELATIVE_ERROR * jnp.abs(pool.rate), _LEAST_ERROR * pace, _MOST_ERROR * pace
    )
    # The stronger the chaos, the more a picture is changed by its end.
    watch = jnp.clip(_WATCH_PER_RATE * pool.rate / pace, least, _MOST_WATCH)
    return jnp.maximum(pool.steps * ((pool.error / allowed) ** 2 - 1), watch / pace - clock)


def _cycle_stands(outcome: Outcome, is_short: jax.Array) -> jax.Array:
    """An observer that cannot make do with a lap gets a whole round on the cycle."""
    if all(observer.on_cycle is not OnCycle.WHOLE_RUN for observer in outcome.observers.values()):
        return jnp.bool_(True)
    return (outcome.last_regime == outcome.regime) & ~is_short


def _torus_stands(outcome: Outcome, times: Times, pace: jax.Array, watch: int) -> jax.Array:
    """An orbit that will lock later seldom has so steady a zero, or keeps any for long."""
    rates, error = weighted_rates(outcome.of(deciding_tangent(outcome.rule)))
    e_folds = (jnp.abs(rates[0]) - outcome.integration_error) * times.steps
    doubt = error * times.steps
    # On a torus the halves err more than the whole. A steady exponent may be a slow spiral's.
    clear = (e_folds < jnp.minimum(_TORUS_E_FOLDS, 2 * doubt + _ROUNDING)) & (doubt < _TORUS_DOUBT)
    ticks, again = pace * times.steps, outcome.last_regime == Regime.QUASIPERIODIC
    stays = (ticks >= _WATCH) | (again & ((2 * ticks >= watch) | is_sheared(rates, times)))
    return (ticks >= _TORUS_WATCH) & (clear | stays)


def _is_past_help(outcome: Outcome, shared: Values, ticks: jax.Array) -> jax.Array:
    stuck = outcome.regime == Regime.UNSTABLE_CYCLE
    # A few samples of a spiking orbit can overstate the error.
    stuck |= outcome.integration_error > 4 * INTEGRATION_TOLERANCE
    stuck |= (outcome.too_coarse | (outcome.cause == Cause.NEUTRAL)) & (ticks >= _WATCH)
    stuck |= (outcome.cause == Cause.UNDERFLOW) | (outcome.cause == Cause.NO_DERIVATIVE)
    if not outcome.rule.is_flow:
        searched = outcome.steps >= 4 * shared["max_period"]
        stuck |= (outcome.cause == Cause.LONG_CYCLE) & searched
    return stuck


@stage(
    wholes=("first rounds", "first chaotic rounds"),
    buffers={"runs": "i4", "queues": "i4"},
    generic=True,
)
def prolong(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """Begin the next round where the last one ended."""
    outcome = Outcome(rule, row, observers, row["measured"])
    state, chaotic, pool = row["state"], outcome.fluctuates, jnp.stack(_pool(outcome))
    pools = (chaotic | (Pool(*row["pool"]).quarters > 0)) & ~outcome.has_turned
    pooled = jnp.where(pools, row["measured"], 0)
    first = jnp.where(chaotic, shared["first chaotic rounds"], shared["first rounds"])
    changes = new_run(rule, observers, state, fetch(shared["runs"], first + row["next_round"]))
    changes |= {name: row[name] for name in (*_LASTING, *observed(rule, observers))}
    changes |= each_observer(observers, row, lambda o, c: o.open_round(o.open_quarter(c), pooled))
    changes |= new_mark(rule, state, sizes(row), jnp.bool_(False))
    if is_mixed(row):
        changes["came_close"] = False
    return changes | {
        "elapsed": row["steps_taken"],
        "round": row["next_round"],
        "last_regime": row["regime"],
        "pool": jnp.where(pools, pool, 0),
        NEXT: queue_of(shared, row | changes),
    }
