"""The stage that gathers the evidence of a run, has it classified, and says what comes next."""

import jax
import jax.numpy as jnp

from ..method import Cause, Evidence, Judgement, Regime, classify, is_close_call, standing_still
from ..numerics import first_of
from ..tracing import MOST_WITH_JACOBIAN
from ..wavefront import stage
from .observers.confined import Confined
from .observers.envelope import low_and_high
from .observers.observer import OnCycle
from .observers.tangent import deciding, leading, weighted_rates
from .read_out import ending
from .row import RUN, TIMETABLE, Orbit, Rerun


@stage(
    uses=(*RUN, "recurrence"),
    ints=("looks_again", "max_steps", "shortest_round", "max_period"),
    buffers=TIMETABLE,
    generic=True,
)
def verdict(row: Orbit, judges: bool) -> jax.Array:
    """Sum the run up, and say whether the orbit needs another. With `judges`, name its regime."""
    path, progress = row.path, row.progress
    with row.only_if(path.escaped):
        row.cycle.period = 0
    row.accuracy.sum_up()
    close_call = unproven = needs_guard = goes_on = jnp.bool_(False)
    if judges:
        evidence = _evidence(row)
        judged = classify(evidence, row.criteria)
        _record(row, evidence, judged)
        close_call = _deserves_second_look(row, evidence)
        needs_guard = judged.confined & (judged.regime == Regime.UNRESOLVED)
        needs_guard |= judged.cause == Cause.NO_DERIVATIVE
        needs_guard &= row.can_go("second pass")
        goes_on = row.length.review(evidence, judged)
        unproven = (judged.regime == Regime.QUASIPERIODIC) & (evidence.returns < 0) & ~goes_on
        with row.only_if(unproven):
            row.recurrence.prepare(evidence)

    was_rerun = progress.rerun != Rerun.NONE
    doubts_escape = path.escaped & (path.failure == Regime.ESCAPED) & row.accuracy.doubts_escapes
    with row.only_if(~(was_rerun | unproven | goes_on)):
        progress.rerun = first_of(
            (doubts_escape, Rerun.FINER_STEP),
            ((row.cycle.period > 0) & row.observers.need(OnCycle.MANY_LAPS), Rerun.MANY_LAPS),
            (close_call, Rerun.SECOND_LOOK),
            otherwise=Rerun.NONE,
        )
    return first_of(
        (needs_guard, row.to("second pass")),
        (goes_on, row.to("next round")),
        (unproven & row.precision.is_rounded, row.to("count returns in float32")),
        (unproven, row.to("count returns")),
        (was_rerun, row.to("rejoin")),
        (progress.rerun != Rerun.NONE, row.to("rerun")),
        otherwise=ending(row),
    )


def _evidence(row: Orbit) -> Evidence:
    cycle, returns, times = row.cycle, row.returns, row.progress.times
    tangent = row.observers.of(leading(row))
    low, high = (bounds[:, : row.rule.dimension] for bounds in low_and_high(row))
    confined = row.observers.of_kind(Confined)
    return Evidence(
        space=row.rule.space,
        steps=times.steps,
        age=times.warm_up + row.length.steps_before,
        escaped=row.path.escaped,
        failure=row.path.failure,
        integration_error=row.accuracy.error,
        growth=weighted_rates(tangent),
        inner_growth=weighted_rates(row.observers.of(deciding(row))),
        singular=tangent["singular"],
        underflowed=(repelled_from_zero(row) & (row.cell.start[: row.rule.dimension] != 0)).any(),
        low=low,
        high=high,
        period=cycle.period,
        at_rest=cycle.at_rest,
        cycle_steps=cycle.duration,
        cycle_exponent=cycle.exponent,
        closed=returns.closed | returns.exact,
        repelled=returns.repelled,
        returns=returns.count,
        drift=returns.drift,
        second_look=row.progress.rerun == Rerun.SECOND_LOOK,
        confined=(standing_still(low, high) & _is_in_tangent(row)).any(),
        confined_growth=weighted_rates(row.observers.of(confined[0])) if confined else None,
        lasting_error=row.accuracy.lasting_error,
        keeps_volume=row.accuracy.keeps_volume,
    )


def _record(row: Orbit, evidence: Evidence, judged: Judgement) -> None:
    """On a cycle the exponent is the cycle's own, and elsewhere it is the tangent's."""
    cycle, verdict, tangent = row.cycle, row.verdict, leading(row)
    verdict.regime, verdict.cause = judged.regime, judged.cause
    row.accuracy.close_verdict(evidence.lasting_error)
    growth = weighted_rates(tangent.largest(row.observers.of(tangent)))
    verdict.mle = jnp.where(judged.singular, jnp.nan, growth.rates[0])
    verdict.mle_error = jnp.where(judged.singular, jnp.nan, growth.error)
    on_cycle = (evidence.period > 0) | evidence.repelled
    row.timing.sum_up(on_cycle=on_cycle, pools=False)
    with row.only_if(on_cycle):
        has_zero = (cycle.conserved > 0) | cycle.is_loop
        verdict.mle = jnp.maximum(cycle.exponent, jnp.where(has_zero, 0, -jnp.inf))
        verdict.mle_error = jnp.where(verdict.mle == 0, 0, cycle.exponent_error)


def _deserves_second_look(row: Orbit, evidence: Evidence) -> jax.Array:
    verdict = row.verdict
    is_open = (verdict.regime == Regime.UNRESOLVED) & (row.shared["looks_again"] > 0)
    if row.rule.dimension > MOST_WITH_JACOBIAN:  # a lattice's domain walls drift for many runs
        is_open &= verdict.cause != Cause.NO_RETURN
    return is_open & is_close_call(verdict.mle, verdict.mle_error, evidence.steps, row.criteria)


def repelled_from_zero(row: Orbit) -> jax.Array:
    """Which variables are exactly 0 although the leading tangent vector points away from that.

    A positive exponent is then the growth rate of a species that has underflowed, not chaos.
    """
    return (row.path.state[: row.rule.dimension] == 0) & _is_in_tangent(row)


def _is_in_tangent(row: Orbit) -> jax.Array:
    vector = jnp.abs(row.observers.of(leading(row))["vector"])
    return vector > row.criteria.underflow_share * vector.max()
