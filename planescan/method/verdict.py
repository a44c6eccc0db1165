"""Name what an orbit does, or admit that its run was too short to tell.

Thresholds are on an exponent times the length of the run: the number of e-folds by which
neighbouring orbits have parted. None depends on the units of the state.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..numerics import first_of
from .criteria import Criteria
from .evidence import Evidence, Growth
from .regimes import Cause, Regime


class Judgement(NamedTuple):
    regime: jax.Array
    cause: jax.Array  # if the regime is unresolved
    singular: jax.Array  # the orbit has no exponent
    confined: jax.Array  # it moves within a repelling subspace, and has shown no chaos there


def classify(evidence: Evidence, criteria: Criteria) -> Judgement:
    """An orbit counts as a torus until its `returns` have been counted."""
    space, steps, growth = evidence.space, evidence.steps, evidence.growth
    periodic = evidence.period > 0
    singular = evidence.singular | (evidence.closed & jnp.isnan(evidence.cycle_exponent))
    singular &= ~(periodic | evidence.repelled)
    spreading, drifting = _spreading(evidence, criteria), _drifting(evidence, criteria)
    wandering = ~(evidence.closed | singular | spreading)

    long_enough = steps >= criteria.fewest_steps_for_chaos
    parting = _is_parting(growth, steps, criteria)
    underflowed = parting & evidence.underflowed
    # On a repelling subspace neighbours part in any case. Chaos must show within it.
    stands_still = standing_still(evidence.low, evidence.high).all()
    confined = parting & (stands_still | evidence.confined)
    if evidence.confined_growth is not None:
        confined &= stands_still | ~_is_parting(evidence.confined_growth, steps, criteria)
    chaotic = wandering & parting & ~(underflowed | confined) & long_enough & space.has_chaos
    closing = growth.rates[1:].max() * (steps / 2) < -criteria.nonchaotic_e_folds
    nonchaotic = closing & (growth.error < -growth.rates[0]) & long_enough & ~singular

    neutral, closed = _is_neutral(evidence, criteria), evidence.closed
    if space.is_flow:
        neutral, closed = _judged_by_drift(neutral, evidence, criteria)
    recurs = (evidence.returns < 0) | (evidence.returns >= criteria.torus_returns)
    torus = wandering & neutral & recurs & ~closed & ~drifting.any()
    torus &= ~_spiralling(evidence, criteria)

    regime = first_of(
        (evidence.integration_error > criteria.integration_error, Regime.TOO_COARSE),
        (evidence.escaped, evidence.failure),
        (periodic & evidence.at_rest, Regime.REST_POINT),
        (periodic, Regime.PERIODIC),
        (evidence.repelled, Regime.UNSTABLE_CYCLE),
        (
            (chaotic | torus | evidence.keeps_volume) & has_drifted(evidence, criteria),
            Regime.TOO_COARSE,
        ),
        (chaotic, Regime.CHAOTIC),
        (nonchaotic & (not space.repeats), Regime.NONCHAOTIC),
        # Noise leaves no curve, and so says nothing by returning.
        (torus & (not space.is_noisy), Regime.QUASIPERIODIC),
        otherwise=Regime.UNRESOLVED,
    )

    e_folds, extent = evidence.inner_growth.rates[0] * steps, evidence.high - evidence.low
    # The third quarter stands for the end, since the last one has the odd steps too.
    unabated = extent[2] > criteria.unabated * extent[0]
    stalled = closed & (jnp.abs(e_folds) < criteria.most_neutral_e_folds)
    lasting = jnp.isfinite(lasting_extent(evidence.low, evidence.high, criteria)).any()
    unfound = (e_folds < -criteria.converged_e_folds) & (evidence.cycle_steps == 0) & lasting
    cause = first_of(
        (regime != Regime.UNRESOLVED, Cause.NONE),
        (singular, Cause.NO_DERIVATIVE),
        (underflowed, Cause.UNDERFLOW),
        (confined & stands_still & space.repeats, Cause.LONG_CYCLE),
        (confined, Cause.NEUTRAL),
        (spreading | (drifting & unabated).any() | (neutral & ~recurs), Cause.NO_RETURN),
        (stalled | (neutral & space.is_noisy), Cause.NEUTRAL),
        (unfound & space.repeats, Cause.LONG_CYCLE),
        otherwise=Cause.SHORT_RUN,
    )
    return Judgement(regime, cause, singular, confined & wandering & ~(stands_still | underflowed))


def standing_still(low: jax.Array, high: jax.Array) -> jax.Array:
    """Which variables have had one value all through the second half of the run."""
    return low[2:].min(axis=0) == high[2:].max(axis=0)


def _is_parting(growth: Growth, steps: jax.Array, criteria: Criteria) -> jax.Array:
    return growth.rates[1:].min() * (steps / 2) > criteria.chaotic_e_folds


def has_drifted(evidence: Evidence, criteria: Criteria) -> jax.Array:
    """Whether the orbit has left the level of the energy on which it began."""
    return jnp.asarray(evidence.lasting_error) > criteria.integration_error


def is_close_call(
    mle: jax.Array, error: jax.Array, steps: jax.Array, criteria: Criteria
) -> jax.Array:
    """Whether an exponent is too unsteady or too small to be told from zero."""
    unsteady = jnp.abs(mle) < criteria.close_call_errors * error
    return unsteady | (jnp.abs(mle) * steps < criteria.close_call_e_folds)


def neutral_band(growth: Growth, steps: jax.Array, criteria: Criteria) -> jax.Array:
    """The e-folds in a run that cannot be told from none."""
    doubts = criteria.neutral_doubts * growth.error * steps
    return jnp.clip(doubts, criteria.neutral_e_folds, criteria.most_neutral_e_folds)


def is_sheared(evidence: Evidence, criteria: Criteria) -> jax.Array:
    """On the tori of a conservative map a vector grows linearly, at a rate of 1 / its age.

    So the rate times the age tends to 1. On a slow spiral with shear, that product moves away.
    """
    halves, products = evidence.inner_growth.rates[1:], _rates_times_age(evidence)
    slows = (halves[1] > 0) & (halves[1] < criteria.shear_decay * halves[0])
    first, second = jnp.abs(products - 1)
    settles = second <= jnp.maximum(first, criteria.shear_scatter)
    return slows & settles & (products < criteria.shear_e_folds).all()


def _rates_times_age(evidence: Evidence) -> jax.Array:
    """In each half of the run."""
    halves = evidence.inner_growth.rates[1:]
    return halves * (evidence.age + evidence.steps * np.array([0.25, 0.75], halves.dtype))


def lasting_extent(low: jax.Array, high: jax.Array, criteria: Criteria) -> jax.Array:
    """The range of each variable, or infinity for one whose range is shrinking away."""
    extent = high - low
    return jnp.where(extent[-1] < criteria.dying * extent[0], jnp.inf, extent.max(axis=0))


def _is_neutral(evidence: Evidence, criteria: Criteria) -> jax.Array:
    """Whether the exponent is zero, as far as this run and its integrator can show."""
    growth, steps = evidence.inner_growth, evidence.steps
    e_folds, doubt = jnp.abs(growth.rates[0]) * steps, growth.error * steps
    bias = evidence.integration_error + 4 * float(jnp.finfo(doubt.dtype).eps)
    # However slow a spiral is, its rate is steady, which the error on a torus is not.
    noise = criteria.spiral_doubts * doubt + criteria.rounding_e_folds + steps * bias
    zero = e_folds <= jnp.minimum(neutral_band(growth, steps, criteria), noise)
    zero = (zero & (doubt < criteria.chaotic_e_folds)) | is_sheared(evidence, criteria)
    return zero & (steps >= criteria.fewest_steps_for_torus)


def _judged_by_drift(
    neutral: jax.Array, evidence: Evidence, criteria: Criteria
) -> tuple[jax.Array, jax.Array]:
    """Whether a flow's orbit is neutral and whether it is closed. On a torus its maxima drift."""
    drift = evidence.drift * evidence.steps
    drift = jnp.where(jnp.isinf(evidence.drift), criteria.unseen_drift, drift)
    stays = (drift < criteria.least_drift) | (not evidence.space.has_tori)
    closed = evidence.closed | (neutral & stays)
    # Over a few slow laps the exponent is unsteady, and so may be zero by chance.
    doubt = evidence.inner_growth.error * evidence.steps
    # The halves of a linear growth differ by a known amount, which is no doubt.
    is_linear = (jnp.abs(_rates_times_age(evidence) - 1) < criteria.linear_scatter).all()
    doubt = jnp.where(is_linear, 0, doubt)
    steady = evidence.second_look | (doubt < criteria.flow_doubt)
    return neutral & (closed | ((drift > criteria.drift_doubts * doubt) & steady)), closed


def _spreading(evidence: Evidence, criteria: Criteria) -> jax.Array:
    """Whether some variable's range or size grows from each quarter to the next: an escape."""
    low, high = evidence.low, evidence.high
    spans = jnp.stack([high - low, jnp.maximum(jnp.abs(low), jnp.abs(high))], axis=1)
    return (spans[1:] > criteria.spreading * spans[:-1]).all(axis=0).any()


def _spiralling(evidence: Evidence, criteria: Criteria) -> jax.Array:
    """Whether every range that is not 0 shrinks from each quarter to the next, or every one grows.

    Shear can hide the slow contraction of a spiral from the exponent, but not from the ranges.
    """
    extent = evidence.high - evidence.low
    if extent.shape[1] < 2:  # one variable has no room for a spiral
        return jnp.array(False)
    direction = jnp.where(extent[-1].sum() < extent[0].sum(), -1, 1)
    change = (extent[1:] - extent[:-1]) * direction
    return (change >= criteria.spiralling * extent[1:]).all() & (extent[0] > 0).any()


def _drifting(evidence: Evidence, criteria: Criteria) -> jax.Array:
    """Which variables never come back, other than by dying out."""
    low, high = evidence.low, evidence.high
    one_way = (low[1:] > high[:-1]).all(axis=0) | (high[1:] < low[:-1]).all(axis=0)
    size = jnp.maximum(jnp.abs(low), jnp.abs(high))
    return one_way & (size[-1] > criteria.dying * size[0])
