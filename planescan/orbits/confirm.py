"""The stage that judges a lap: it confirms a cycle, or takes a step of Newton's method towards one.

The multiplier says how far the true cycle can be from the orbit. The period stands only if that is
tiny, and much less than the distance between the cycle's points: a slow spiral into a shorter cycle
fails this.
"""

from typing import Any

import jax
import jax.numpy as jnp

from planescan_kernels import NEXT, Values

from ..numerics import LN2, first_of, log2_spectral_radius, solve
from ..steppers import Dynamics, Rule
from .conserved import lap_rounding, without_conserved
from .faults import is_at_rest, is_on_a_jump
from .returns import ROUGH_TOLERANCE, Return, allowance, distance, noise, tolerances, within
from .search import Occasion, Task, lap_from
from .sizes import sizes
from .stage import Changes, if_so, stage
from .stretch import multiplier

_NEWTON_STEPS = 5


@stage(goes=("search", "lap", "lap maxima", "defer"), brief=True)
def confirm(rule: Rule, row: Values, shared: Values, deflates: bool) -> Changes:
    """Unless it `deflates`, it defers a neutral cycle, in which something may be conserved."""
    row = row | (without_conserved(rule, row) if deflates else {"directions": jnp.int32(0)})
    log_multiplier = (row["doublings"] + log2_spectral_radius(row["jacobian"])) * LN2
    polishes = row["task"] == Task.POLISH
    polished, laps_again = _polish(rule, row, log_multiplier)
    lap = jnp.where(row["of_maxima"], shared["to lap maxima"], shared["to lap"])
    judged = _judge(rule, row, log_multiplier)
    closed = ~polishes & (judged["kind"] != Return.NONE)
    defers = closed & jnp.isnan(log_multiplier)
    if rule.dimension > 1 and not deflates:
        neutral = jnp.abs(log_multiplier) <= lap_rounding(rule, row["lap_steps"])
        defers |= closed & neutral & (row["occasion"] != Occasion.EARLIER)  # seen just before
    following = first_of(
        (defers & (shared["to defer"] >= 0), shared["to defer"]),
        (polishes & laps_again, lap),
        otherwise=shared["to search"],
    )
    return if_so(~polishes, judged, row) | if_so(polishes, polished, row) | {NEXT: following}


@stage(goes=("search", "defer"), brief=True)
def confirm_stretched(rule: Rule, row: Values, shared: Values) -> Changes:
    """For a large state, whose multiplier comes from `stretch`."""
    log_multiplier, error, proven, conserved = multiplier(rule, row)
    row = row | {"directions": conserved.astype(jnp.int32)}
    judged = _judge(rule, row, log_multiplier, error, proven)
    defers = (judged["kind"] != Return.NONE) & jnp.isnan(log_multiplier) & (shared["to defer"] >= 0)
    return judged | {NEXT: jnp.where(defers, shared["to defer"], shared["to search"])}


def _judge(
    rule: Rule, row: Values, log_multiplier: jax.Array, error: Any = None, proven: Any = True
) -> Changes:
    dynamics, anchor, image = Dynamics(rule, row["parameters"]), row["anchor"], row["point"]
    tolerance, gap = row["search_tolerance"], row["gap"]
    unit = allowance(rule, anchor, sizes(row), tolerance)
    if rule.is_flow:  # a flow's shorter cycle can be a rest point
        moved = distance(rule, dynamics.step(anchor), anchor, unit)
        gap = jnp.where(row["of_maxima"], jnp.minimum(gap, moved), gap)

    rounding, miss = noise(rule.dtype) / tolerance, distance(rule, image, anchor, unit)
    # One step of a flow only adds a small change to the state, so it is rounded but once.
    blur = jnp.where(row["of_maxima"], rounding, rounding / 32) if rule.is_flow else rounding
    shrinks = -jnp.expm1(log_multiplier)
    reach = (miss + blur) / shrinks
    # Rounding errors can grow on the way round, and keep a shorter cycle from closing. So points
    # count as distinct only if they are also further apart than a cycle is ever pinned down,
    # and than several allowances.
    resolution = tolerances(rule.dtype)[0] ** 0.5 / 10 / tolerance
    distinct = (gap > 16 * reach) & (gap > jnp.maximum(resolution, 8))
    returned = (miss <= 2) & _same_jacobian(dynamics, anchor, image, sizes(row))
    attracting = returned & (log_multiplier < 0) & proven & (reach <= resolution) & distinct
    if rule.is_flow:  # the maxima of a spiral converge too, but it slows with each lap
        before, after = (jnp.abs(dynamics.field(x) / unit).max() for x in (anchor, image))
        attracting &= ~row["of_maxima"] | (jnp.abs(after - before) <= shrinks * before / 4)
    if rule.switching is not None:
        attracting &= row["of_maxima"] | ~is_on_a_jump(dynamics, anchor, sizes(row))
    if rule.rate is not None:
        attracting &= ~is_at_rest(dynamics, anchor, sizes(row), digits=1 / 3)
    # A rare species that is growing is only passing by the repeller.
    arrival = jnp.abs(anchor + rule.difference(image, anchor))
    growing = arrival > jnp.abs(anchor) + 2 * tolerance * rule.magnitude(anchor)
    repelling = (log_multiplier > jnp.sqrt(tolerance)) & proven & ~growing.any()

    last = returned & (row["occasion"] == Occasion.LAST) & ~row["polished"]
    cycle = {
        "cycle_point": anchor,
        "conserved": row["directions"],
        "duration": row["lap_steps"],
        "cycle_exponent": log_multiplier / row["lap_steps"],
        "closure": rule.difference(image, anchor) / rule.magnitude(anchor),
        "at_rest": ~row["of_maxima"] & rule.is_flow,
    }
    if rule.resets:
        cycle["resets"] = jnp.where(row["of_maxima"], row["lap_resets"], 0)
    if error is not None:
        cycle["cycle_error"] = error / row["lap_steps"]
    return if_so(attracting | last, cycle, row) | {
        "period": jnp.where(attracting, row["lag"], 0).astype(jnp.int32),
        "exact": row["exact"] | (last & (miss <= rounding)),
        "kind": first_of(
            (~returned, Return.NONE),
            (attracting, Return.ATTRACTING),
            (repelling, Return.REPELLING),
            otherwise=Return.DOUBTFUL,
        ),
    }


def _same_jacobian(dynamics: Dynamics, a: jax.Array, b: jax.Array, peak: jax.Array) -> jax.Array:
    """Exposes an orbit that still wanders, on a scale far below the one at which it started."""
    at_a, at_b = dynamics.push(a, peak), dynamics.push(b, peak)
    return ~(jnp.abs(at_a - at_b) > 0.01 * (jnp.abs(at_a) + peak)).any()


def _polish(rule: Rule, row: Values, log_multiplier: jax.Array) -> tuple[Changes, jax.Array]:
    """Also says whether to go round again.

    The result counts only if the map is nearly linear and contracting all the way, so that the
    orbit would have got there by itself.
    """
    start, anchor, peak = row["first_anchor"], row["anchor"], sizes(row)
    unit, first = allowance(rule, start, peak, ROUGH_TOLERANCE), row["newton_steps"] == 0
    jacobian = row["jacobian"].T * jnp.exp2(row["doublings"]) * unit / unit[:, None]
    slope = jacobian - jnp.eye(rule.size, dtype=rule.dtype)
    end = rule.wrap(anchor - unit * solve(slope, rule.difference(row["point"], anchor) / unit))
    end = jnp.where(rule.counted, anchor, end)
    predicted = jnp.where(first, end, row["predicted"])
    at_start = jnp.where(first, log_multiplier, row["first_multiplier"])

    linear = distance(rule, predicted, end, unit) <= distance(rule, start, end, unit) / 2
    contracting = (2 * log_multiplier < at_start) & (at_start < log_multiplier / 2)
    # On a torus the lap is nearly neutral, and Newton's method can leap to another attractor.
    nearby = within(rule, end, start, 0.1 * peak)
    hopeful = (at_start < 0) & within(rule, end, start, 0.2 * peak)
    early, late = tolerances(rule.dtype)
    # A flow's laps are long, and the next change would be about the square of this one.
    enough = 10 * late if rule.is_flow else early
    arrived = within(rule, end, anchor, allowance(rule, end, peak, enough))
    again = hopeful & ~arrived & (row["newton_steps"] + 1 < _NEWTON_STEPS)
    return lap_from(end) | {
        "predicted": predicted,
        "first_multiplier": at_start,
        "newton_steps": row["newton_steps"] + 1,
        "task": jnp.where(again | (linear & contracting & nearby), Task.POLISH, Task.FAILED_POLISH),
    }, again
