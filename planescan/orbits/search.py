"""The stage that steers the search for a cycle, from one task to the next.

A probe looks ahead for the first return. A lap goes once round it with the Jacobian, and from that
the return is confirmed or, if it is only rough, polished by Newton's method and probed again.
A flow is searched for a rest point first, and then for a cycle of its maxima.
"""

from enum import IntEnum

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import NEXT, Values

from ..systems import Rule
from .observer import Observers, carry_of
from .returns import Return, tolerances
from .section import LONGEST_CYCLE
from .stage import Changes, first_of, if_so, stage
from .tangent import Envelope, parts_at_the_end, suggests_cycle, weighted_rates
from .timetable import Duty, counts_of, queue_of, times_of

SHORT_PROBE = 256  # steps; as far as a map's orbit looks ahead unless a cycle is likely
_E_FOLDS_TO_RETURN = 8  # after fewer, a close return is unlikely


class Task(IntEnum):
    """What has just been done for a row."""

    NONE = 0
    PROBE = 1
    CONFIRM = 2
    POLISH = 3
    FAILED_POLISH = 4


class Occasion(IntEnum):
    MIDWAY = 0  # the watch has seen a return
    LAST = 1  # the run is over
    EARLIER = 2  # two late returns tell a repeller from chance, so look at three quarters too


@stage(
    wholes=("stops_early", "spacing"),
    reals=("max_period", "longest_cycle"),
    goes=("probe", "probe single", "lap", "probe maxima", "lap maxima", "verdict"),
    buffers={"legs": "i4", "times": float, "queues": "i4"},
    generic=True,
)
def search(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """`observers` holds the deciding tangent and the envelope, if they are followed."""
    task, is_flow = row["task"], rule.dt is not None
    fresh, ended = task == Task.NONE, counts_of(shared, row["leg"]).duties == Duty.ENDED
    occasion = jnp.where(fresh, jnp.where(ended, Occasion.LAST, Occasion.MIDWAY), row["occasion"])
    found, polished = row["period"] > 0, ~fresh & row["polished"]
    rounded = row.get("rounded", False) & ~polished & (not is_flow)
    notes = (
        _after_single_probe(row, rounded & (task == Task.PROBE), occasion)
        if "single" in row
        else {}
    )
    row = row | notes
    notes |= _notes(row, occasion)
    has_returned = notes["last_kind"] != Return.NONE

    times, parts, unconverged = times_of(shared, row["leg"]), jnp.bool_(False), jnp.bool_(False)
    thorough = (occasion != Occasion.LAST) | row["returned"] | (not observers)
    for prefix, observer in observers.items():
        carry = carry_of(prefix, row)
        if isinstance(observer, Envelope):
            notes["extent"] = Envelope.lasting_extent(carry)
        else:
            parts = parts_at_the_end(carry)
            thorough |= ~parts if is_flow else suggests_cycle(carry, times)
            if "elapsed" in row:
                e_folds = weighted_rates(carry)[0][0] * (row["elapsed"] + times.steps)
                unconverged = (e_folds < 0) & (e_folds > -_E_FOLDS_TO_RETURN) & ~row["returned"]
    max_period, longest_cycle = shared["max_period"], shared["longest_cycle"]
    short, worth_polishing = jnp.minimum(max_period, SHORT_PROBE), jnp.bool_(True)
    if "elapsed" in row:  # every round ends with a search, which must be cheap beside it
        max_period = jnp.minimum(max_period, times.steps)
        longest_cycle = jnp.minimum(times.steps, LONGEST_CYCLE)
        short = jnp.where(parts, 1, short)
    if "elapsed" in row or "single" in row:
        worth_polishing = thorough | ~row.get("single", True) & rounded

    confirms = (task == Task.PROBE) & (row["lag"] > 0)
    unconfirmed = ((task == Task.PROBE) & ~confirms) | ((task == Task.CONFIRM) & ~found)
    may_polish = (occasion == Occasion.LAST) | ((occasion == Occasion.MIDWAY) & (is_flow | rounded))
    polishes = unconfirmed & may_polish & worth_polishing & ~polished & (row["rough_lag"] > 0)
    failed = (unconfirmed & ~polishes) | (task == Task.FAILED_POLISH)
    of_maxima = failed & is_flow & ~row["of_maxima"] & (polished | (thorough & ~has_returned))
    looks_back = failed & ~of_maxima & (occasion == Occasion.LAST) & has_returned
    probes = (fresh & ~found) | (task == Task.POLISH) | of_maxima | looks_back

    polished = (polished & ~looks_back) | (task == Task.POLISH)
    occasion = jnp.where(looks_back, Occasion.EARLIER, occasion)
    midway = occasion == Occasion.MIDWAY
    origin = first_of(
        (fresh, row["state"]),
        (looks_back, row["earlier"]),
        (task == Task.POLISH, row["anchor"]),
        otherwise=row["origin"],
    )
    farthest = jnp.where(thorough | looks_back, max_period, short)
    rounded &= ~polished
    late_tolerance = tolerances(rule.dtype)[1]
    age = row["since"] + 2 * shared["spacing"].astype(rule.dtype)
    probe = {
        "origin": origin,
        "anchor": origin,
        "point": origin,
        "of_maxima": of_maxima,
        "hasty": ~polished & (midway if is_flow else unconverged & (occasion == Occasion.LAST)),
        "search_tolerance": first_of(
            (rounded, tolerances(np.dtype(np.float32))[0]),
            (midway & ~polished, jnp.minimum(row["tolerance"], late_tolerance)),
            otherwise=late_tolerance,
        ),
        "limit": first_of(
            (is_flow & ~of_maxima, 1),
            (polished & (not is_flow), row["lag"]),
            otherwise=farthest,
        ),
        "reach": jnp.where(midway, jnp.minimum(1.25 * age, longest_cycle), longest_cycle),
        "count": -1 * of_maxima,
        **dict.fromkeys(("hop", "lag", "lap_steps", "rough_lag"), 0),
    }
    changes = if_so(probes, probe, row)
    changes |= if_so(confirms | polishes, _new_lap(row, polishes), row | changes)
    on_maxima = changes["of_maxima"]
    tasks = (probes, Task.PROBE), (confirms, Task.CONFIRM), (polishes, Task.POLISH)
    following = first_of(
        (probes & rounded, shared["to probe single"]),
        (probes, jnp.where(on_maxima, shared["to probe maxima"], shared["to probe"])),
        (confirms | polishes, jnp.where(on_maxima, shared["to lap maxima"], shared["to lap"])),
        (ended | (found & (shared["stops_early"] > 0)), shared["to verdict"]),
        otherwise=queue_of(shared, row),
    )
    changes = notes | changes | {"occasion": occasion, "polished": polished}
    return changes | {"task": first_of(*tasks, otherwise=Task.NONE), NEXT: following}


def _after_single_probe(row: Values, probed: jax.Array, occasion: jax.Array) -> Changes:
    """Any return in float32 is only rough. A second close one, or a last, is left to float64."""
    single = row["single"] & ~row["came_close"] & (occasion == Occasion.MIDWAY)
    changes = {"lag": 0, "rough_lag": row["lag"], "single": single, "came_close": True}
    return if_so(probed & (row["lag"] > 0), changes, row)


def _notes(row: Values, occasion: jax.Array) -> Changes:
    """What the verdict needs of returns that were not confirmed. Lags in steps are negative."""
    seen = (row["task"] == Task.CONFIRM) & ~row["polished"] & (row["kind"] != Return.NONE)
    lag = jnp.where(row["of_maxima"], 1, -1) * row["lag"].astype(jnp.int32)
    first = seen & (occasion != Occasion.EARLIER)
    closed = seen & ~first & (lag == row["last_lag"])
    repelling = (row["kind"] == Return.REPELLING) & (row["last_kind"] == Return.REPELLING)
    return {
        "last_kind": first_of(
            (row["task"] == Task.NONE, Return.NONE),
            (first, row["kind"]),
            otherwise=row["last_kind"],
        ),
        "last_lag": jnp.where(first, lag, row["last_lag"]),
        "closed": row["closed"] | closed,
        "repelled": row["repelled"] | (closed & repelling),
    }


def _new_lap(row: Values, polishes: jax.Array) -> Changes:
    return lap_from(row["anchor"]) | {
        "lag": jnp.where(polishes, row["rough_lag"], row["lag"]),
        "first_anchor": row["anchor"],
        "newton_steps": 0,
    }


def lap_from(anchor: jax.Array) -> Changes:
    zeros = dict.fromkeys(("count", "hop", "doublings", "lap_steps"), 0)
    return zeros | {"anchor": anchor, "point": anchor, "gap": jnp.inf}
