"""Name what each orbit does, or admit that its run was too short to tell.

Thresholds are on an exponent times the length of the run: the number of e-folds by which
neighbouring orbits have parted. None depends on the units of the state.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp

from planescan_kernels import NEXT, Values

from ..integration import Fault
from ..numerics import first_of
from ..steppers import Rule
from .accuracy import StepError, relative_error
from .causes import Cause
from .conserved import deciding_tangent
from .observer import Observers, OnCycle
from .outcome import Outcome
from .readout import LAST_STAGES, last_stages
from .recurrence import RETURNS, first_look
from .regimes import FAULTS, Regime
from .rounds import REVIEW_WHOLES, review
from .row import Rerun, in_rounds
from .stage import Changes, if_so, stage
from .tangent import (
    CHAOTIC_E_FOLDS,
    NEUTRAL_E_FOLDS_WITHIN_ERROR,
    Envelope,
    Transverse,
    is_sheared,
    neutral_band,
    tangent_of,
    weighted_rates,
)
from .timetable import Times, times_of

_FEWEST_STEPS_FOR_CHAOS, _FEWEST_STEPS_FOR_A_CURVE = 32, 500
_LEAST_CREEP = 0.01  # in a run, for a flow to be on a torus and not near a closed orbit
_CONVERGED_E_FOLDS = 10
_NONCHAOTIC_E_FOLDS = 5  # in each half of the run
_STEADY_E_FOLDS = 2  # between the halves of a run and the whole


@stage(
    wholes=("looks_again", *REVIEW_WHOLES),
    goes=("recur", "recur single", "prolong", "defer", "rerun", "rejoin", *LAST_STAGES),
    buffers={"times": float, "legs": "i4"},
    generic=True,
)
def verdict(rule: Rule, row: Values, shared: Values, observers: Observers, judges: bool) -> Changes:
    """Sum the run up, and say whether the orbit needs another. With `judges`, name its regime."""
    times = times_of(shared, row["leg"])
    if in_rounds(row):  # the tangent has lived through the rounds before
        times = times._replace(warm_up=times.warm_up + row["elapsed"].astype(rule.dtype))
    changes: Changes = {"period": jnp.where(row["escaped"], 0, row["period"])}
    if rule.integrates:
        sums = Outcome(rule, row, observers, times.steps).of(StepError())
        error = relative_error(rule, sums, row["peak"], row["coupled"])
        changes["integration_error"] = jnp.where(row["escaped"], row["integration_error"], error)
    doubtful = unproven = defers = goes_on = jnp.bool_(False)
    if judges:
        outcome = Outcome(rule, row | changes, observers, times.steps)
        changes |= _judge(outcome, times)
        doubtful = _is_close_call(changes, times) & (shared["looks_again"] > 0)
        if not rule.has_jacobian:  # the walls of a lattice's domains creep for many runs
            doubtful &= changes["cause"] != Cause.NO_RETURN
        unproven = (changes["regime"] == Regime.QUASIPERIODIC) & (row["returns"] < 0)
        defers = (changes["cause"] == Cause.NO_DERIVATIVE) & (shared["to defer"] >= 0)
        if in_rounds(row):
            reviewed, goes_on = review(replace(outcome, row=row | changes), shared, times)
            changes |= reviewed
            unproven &= ~goes_on
        doubt = weighted_rates(outcome.of(deciding_tangent(rule)))[1] * times.steps
        changes |= if_so(unproven, first_look(row, times.steps, doubt < _STEADY_E_FOLDS), row)

    needs, cyclic = {observer.on_cycle for observer in observers.values()}, changes["period"] > 0
    rerun = first_of(
        (row["rerun"] != Rerun.NONE, row["rerun"]),
        (row["escaped"] & rule.integrates & (row.get("fault", 0) == 0), Rerun.FINER_STEP),
        (cyclic & (OnCycle.MANY_LAPS in needs), Rerun.MANY_LAPS),
        (doubtful, Rerun.SECOND_LOOK),
        otherwise=Rerun.NONE,
    )
    return changes | {
        "rerun": jnp.where(unproven | goes_on, row["rerun"], rerun),
        NEXT: first_of(
            (defers, shared["to defer"]),
            (goes_on, shared["to prolong"]),
            (unproven & row.get("rounded", False), shared["to recur single"]),
            (unproven, shared["to recur"]),
            (row["rerun"] != Rerun.NONE, shared["to rejoin"]),
            (rerun != Rerun.NONE, shared["to rerun"]),
            otherwise=last_stages(shared, cyclic),
        ),
    }


def _judge(outcome: Outcome, times: Times) -> Changes:
    """An orbit counts as a torus until its `returns` have been counted."""
    rule = outcome.rule
    tangent = outcome.of(tangent_of(rule))
    rates, error = weighted_rates(tangent)
    inner_rates, inner_error = weighted_rates(outcome.of(deciding_tangent(rule)))
    periodic, closed = outcome.period > 0, outcome.closed | outcome.exact
    on_cycle = periodic | outcome.repelled
    singular = tangent["singular"] | (closed & jnp.isnan(outcome.cycle_exponent))
    singular &= ~on_cycle
    low, high = Envelope.boxes(outcome.of(Envelope()))[..., : rule.dimension].swapaxes(0, 1)
    spreading, drifting = _spreading(low, high), _drifting(low, high)
    wandering = ~(closed | singular | spreading)
    parting = rates[1:].min() * (times.steps / 2) > CHAOTIC_E_FOLDS
    underflowed = parting & repelled_from_zero(outcome).any()
    chaotic = parting & ~underflowed & (times.steps >= _FEWEST_STEPS_FOR_CHAOS)
    neutral = _neutral(inner_rates, inner_error, times, outcome.integration_error)
    recurs = (outcome.returns < 0) | (outcome.returns >= RETURNS)
    if rule.is_flow:  # a flow in the plane has no room for chaos or a torus, unless it is reset
        dimension = rule.size + rule.resets
        chaotic &= dimension > 2
        roomy = dimension > 2 or len(rule.system.periodic) == 2
        creep = jnp.where(jnp.isinf(outcome.creep), 2, outcome.creep * times.steps)
        closed |= neutral & ((creep < _LEAST_CREEP) | (not roomy))
        # Over a few slow laps the exponent is unsteady, and so may be zero by chance.
        doubt, again = inner_error * times.steps, outcome.rerun == Rerun.SECOND_LOOK
        neutral &= closed | ((creep > 20 * doubt) & (again | (doubt < 0.1)))
    torus = wandering & neutral & recurs & ~closed & ~drifting.any()
    converging = stalled = jnp.bool_(False)
    if not rule.clock.repeats:
        converging = _converging(rates, error, times) & ~singular
    if rule.clock.key is not None:  # noise leaves no curve, and so says nothing by returning
        torus, stalled = jnp.bool_(False), neutral
    regime = first_of(
        (outcome.too_coarse, Regime.TOO_COARSE),
        *((outcome.fault == Fault[one.name], one) for one in FAULTS if rule.can_fail),
        (outcome.escaped, Regime.ESCAPED),
        (periodic & outcome.at_rest, Regime.REST_POINT),
        (periodic, Regime.PERIODIC),
        (outcome.repelled, Regime.UNSTABLE_CYCLE),
        (wandering & chaotic, Regime.CHAOTIC),
        (converging, Regime.NONCHAOTIC),
        (torus, Regime.QUASIPERIODIC),
        otherwise=Regime.UNRESOLVED,
    )
    e_folds, lasting = inner_rates[0] * times.steps, jnp.isfinite(outcome.extent[: rule.dimension])
    unfound = (e_folds < -_CONVERGED_E_FOLDS) & (outcome.duration == 0) & lasting.any()
    unabated = (high - low)[2] > 0.8 * (high - low)[0]  # the last quarter has odd steps too
    cause = first_of(
        (regime != Regime.UNRESOLVED, Cause.NONE),
        (singular, Cause.NO_DERIVATIVE),
        (underflowed, Cause.UNDERFLOW),
        (spreading | (drifting & unabated).any() | (neutral & ~recurs), Cause.NO_RETURN),
        (stalled | closed & (jnp.abs(e_folds) < NEUTRAL_E_FOLDS_WITHIN_ERROR), Cause.NEUTRAL),
        (unfound & rule.clock.repeats, Cause.LONG_CYCLE),
        otherwise=Cause.SHORT_RUN,
    )
    has_zero = outcome.conserved > 0
    if rule.is_flow:
        has_zero |= ~outcome.at_rest
        rates, error = weighted_rates(Transverse.largest(tangent))
    exact = jnp.maximum(outcome.cycle_exponent, jnp.where(has_zero, 0, -jnp.inf))
    exact_error = 0 if rule.has_jacobian else jnp.where(exact == 0, 0, outcome.cycle_error)
    return {
        "regime": regime,
        "cause": cause,
        "mle": first_of((on_cycle, exact), (singular, jnp.nan), otherwise=rates[0]),
        "mle_error": first_of((on_cycle, exact_error), (singular, jnp.nan), otherwise=error),
    }


def _converging(rates: jax.Array, error: jax.Array, times: Times) -> jax.Array:
    """Whether neighbours close in over each half of the run, at rates that roughly agree."""
    closing = rates[1:].max() * (times.steps / 2) < -_NONCHAOTIC_E_FOLDS
    return closing & (error < -rates[0]) & (times.steps >= _FEWEST_STEPS_FOR_CHAOS)


def _is_close_call(judged: Values, times: Times) -> jax.Array:
    """Whether it is unresolved, with an exponent too unsteady to be told from zero."""
    unsteady = jnp.abs(judged["mle"]) < 4 * judged["mle_error"]
    small = jnp.abs(judged["mle"]) * times.steps < 2 * CHAOTIC_E_FOLDS
    return (judged["regime"] == Regime.UNRESOLVED) & (unsteady | small)


def repelled_from_zero(outcome: Outcome) -> jax.Array:
    """Which variables are exactly 0 although the leading tangent vector points away from that.

    A positive exponent is then the growth rate of a species that has underflowed, not chaos.
    """
    vector = jnp.abs(outcome.of(tangent_of(outcome.rule))["vector"])
    return (outcome.state[: len(vector)] == 0) & (vector > 1e-3 * vector.max())


def _neutral(rates: jax.Array, error: jax.Array, times: Times, bias: jax.Array) -> jax.Array:
    """Whether the exponent is zero, as far as this run can show. Integration may add `bias`."""
    e_folds, doubt = jnp.abs(rates[0]) * times.steps, error * times.steps
    # However slow a spiral is, its rate is steady, which the error on a torus is not.
    noise = 20 * doubt + 1e-4 + times.steps * (bias + 4 * float(jnp.finfo(rates.dtype).eps))
    zero = e_folds <= jnp.minimum(neutral_band(error, times), noise)
    zero = (zero & (doubt < CHAOTIC_E_FOLDS)) | is_sheared(rates, times)
    return zero & (times.steps >= _FEWEST_STEPS_FOR_A_CURVE)


def _spreading(low: jax.Array, high: jax.Array) -> jax.Array:
    """Whether some variable's range or size doubles from each quarter to the next: an escape."""
    spans = jnp.stack([high - low, jnp.maximum(jnp.abs(low), jnp.abs(high))], axis=1)
    return (spans[1:] > 2 * spans[:-1]).all(axis=0).any()


def _drifting(low: jax.Array, high: jax.Array) -> jax.Array:
    """Which variables never come back, other than by dying out."""
    one_way = (low[1:] > high[:-1]).all(axis=0) | (high[1:] < low[:-1]).all(axis=0)
    size = jnp.maximum(jnp.abs(low), jnp.abs(high))
    return one_way & (size[-1] > size[0] / 2)
