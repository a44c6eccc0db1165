"""The stage after a lap: it has the return classified, or takes a step of Newton's method."""

import jax
import jax.numpy as jnp
import numpy as np

from ...method import Lap, Return, classify_return
from ...numerics import first_of
from ...wavefront import stage
from ..row import Orbit
from .multiplier import Estimate
from .returns import allowance, distance, rounding
from .search import Occasion, Task


@stage(
    uses=(
        *("cell", "path", "progress", "cycle", "returns", "observers"),
        *("search", "multiplier", "precision", "timing", "accuracy", "leniency"),
    ),
    brief=True,
)
def confirm(row: Orbit) -> jax.Array:
    own, progress, estimate = row.search, row.progress, row.multiplier.estimate()
    polishes = progress.task == Task.POLISH
    with row.only_if(polishes):
        step = row.multiplier.polish(estimate)
    lap, kind = _judged(row, estimate)
    # A probe from there would find this same return, and a further lap would repeat this one.
    is_final = step.succeeds & step.arrived & own.shows_first_return(lap)
    with row.only_if(polishes & is_final & (kind == Return.ATTRACTING)):
        own.polished, progress.task = True, Task.CONFIRM
    polishes, returned = progress.task == Task.POLISH, kind != Return.NONE
    with row.only_if(~polishes):
        _record(row, lap, kind, estimate)
    with row.only_if(polishes):
        own.begin_lap(step.end)
        progress.task = jnp.where(step.succeeds, Task.POLISH, Task.FAILED_POLISH)
    needs_guard = ~polishes & returned & (jnp.isnan(estimate.logarithm) | estimate.suspect)
    return first_of(
        (needs_guard & row.can_go("second pass"), row.to("second pass")),
        (polishes & step.again, own.lap_queue),
        otherwise=row.to("search"),
    )


def _judged(row: Orbit, estimate: Estimate) -> tuple[Lap, jax.Array]:
    """What the lap has shown, and the `Return` that it is."""
    rule, own = row.rule, row.search
    anchor, scales, tolerance = own.anchor, row.path.scales, own.tolerance
    unit = allowance(rule, anchor, own.scales, tolerance)
    change = rule.difference(own.point, anchor)
    is_fake = row.accuracy.fakes(estimate.logarithm, own.lap_steps)
    allowed = jnp.abs(anchor) + 2 * tolerance * rule.magnitude(anchor)
    lap = Lap(
        tolerance=tolerance,
        miss=distance(rule, own.point, anchor, unit),
        gap=own.gap,
        rounding=rounding(rule) / tolerance,
        log_multiplier=estimate.logarithm,
        proven=estimate.proven & jnp.logical_not(is_fake),
        same_jacobian=_same_jacobian(row),
        growing=(jnp.abs(anchor + change) > allowed).any(),
        spurious=row.stepper.mimics_fixed_point(anchor, scales),
    )
    return lap, classify_return(own.examined(row.leniency.examined(lap), unit), row.criteria)


def _record(row: Orbit, lap: Lap, kind: jax.Array, estimate: Estimate) -> None:
    rule, own, cycle = row.rule, row.search, row.cycle
    own.kind, anchor, change = kind, own.anchor, rule.difference(own.point, own.anchor)
    attracts, returned = kind == Return.ATTRACTING, kind != Return.NONE
    is_last = returned & (own.occasion == Occasion.LAST) & ~own.polished
    cycle.period = jnp.where(attracts, own.lag, 0)
    own.miss = jnp.where(lap.miss > lap.rounding, lap.miss, 0)
    row.returns.exact |= is_last & (lap.miss <= lap.rounding)
    with row.only_if(attracts | is_last):
        cycle.point, cycle.closure = anchor, change / rule.magnitude(anchor)
        cycle.duration, cycle.resets = own.lap_steps, own.lap_resets
        row.timing.close_lap(own.lap_span, own.lap_steps)
        cycle.exponent = estimate.logarithm / own.lap_steps
        cycle.exponent_error = estimate.error / own.lap_steps
        cycle.conserved = estimate.conserved
        cycle.is_loop, cycle.at_rest = own.on_maxima, ~own.on_maxima & own.finds_rest_points


def _same_jacobian(row: Orbit) -> jax.Array:
    """Exposes an orbit that still wanders, on a scale far below the one at which it started."""
    rule, own, stepper = row.rule, row.search, row.stepper.steady()
    scales = row.path.scales[: rule.compared]
    end = jnp.where(np.arange(rule.size) < rule.compared, own.point, own.anchor)  # with equal steps
    before, after = (stepper.push(x, scales) for x in (own.anchor, end))
    allowed = row.criteria.jacobian_change * (jnp.abs(before) + scales)
    return ~(jnp.abs(before - after) > allowed).any()
