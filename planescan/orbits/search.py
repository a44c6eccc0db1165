"""The stage that steers the search for a cycle, from one task to the next.

A probe looks ahead for the first return. A lap goes once round it with the Jacobian, and from that
the return is confirmed or, if it is only rough, polished by Newton's method and probed again.
A flow is searched for a rest point first, and then for a cycle of its maxima.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import NEXT, Values

from ..numerics import first_of
from ..steppers import Rule
from .observer import Observers, carry_of
from .returns import Return, tolerances
from .row import in_rounds, is_mixed
from .section import LONGEST_CYCLE
from .stage import Changes, if_so, stage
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
    task, is_flow = row["task"], rule.is_flow
    fresh, ended = task == Task.NONE, counts_of(shared, row["leg"]).duties == Duty.ENDED
    occasion = jnp.where(fresh, jnp.where(ended, Occasion.LAST, Occasion.MIDWAY), row["occasion"])
    found, polished = row["period"] > 0, ~fresh & row["polished"]
    rounded = row.get("rounded", False) & ~polished & (not is_flow)
    notes: Changes = {}
    if is_mixed(row):
        notes |= _after_single_probe(row, rounded & (task == Task.PROBE), occasion)
    row = row | notes
    notes |= _notes(row, occasion) | _extent(row, observers)
    has_returned, last = notes["last_kind"] != Return.NONE, occasion == Occasion.LAST
    effort = _effort(rule, row, shared, observers, last, rounded)

    confirms = (task == Task.PROBE) & (row["lag"] > 0)
    unconfirmed = ((task == Task.PROBE) & ~confirms) | ((task == Task.CONFIRM) & ~found)
    may_polish = (last & effort.polishes) | ((occasion == Occasion.MIDWAY) & (is_flow | rounded))
    may_polish &= rule.has_jacobian
    polishes = unconfirmed & may_polish & ~polished & (row["rough_lag"] > 0)
    # Just past a doubling, the first rough return of a flow's maxima comes half way round.
    doubles = (task == Task.FAILED_POLISH) & last & row["of_maxima"]
    doubles &= (row["lag"] == row["rough_lag"]) & (2 * row["lag"] <= effort.longest)
    failed = (unconfirmed & ~polishes) | ((task == Task.FAILED_POLISH) & ~doubles)
    polishes |= doubles
    of_maxima = failed & is_flow & ~row["of_maxima"]
    of_maxima &= polished | (effort.thorough & ~has_returned)
    looks_back = failed & ~of_maxima & last & has_returned
    # The map of maxima has its cycle slightly off the stepped orbit. Where Newton's method cannot
    # bridge that, the probe itself has got there, so another starts from its end.
    resumes = failed & row["of_maxima"] & last & ~polished & ~has_returned & effort.contracts
    probes = (
        (fresh & ~found & effort.probes) | (task == Task.POLISH) | of_maxima | looks_back | resumes
    )
    notes["origin"] = jnp.where(
        (task == Task.PROBE) & row["of_maxima"], row["point"], row["origin"]
    )

    polished = (polished & ~looks_back) | (task == Task.POLISH) | resumes
    occasion = jnp.where(looks_back, Occasion.EARLIER, occasion)
    midway = occasion == Occasion.MIDWAY
    origin = first_of(
        (fresh, row["state"]),
        (looks_back, row["earlier"]),
        (task == Task.POLISH, row["anchor"]),
        otherwise=notes["origin"],
    )
    rounded &= ~polished
    late_tolerance = tolerances(rule.dtype)[1]
    age = row["since"] + 2 * shared["spacing"].astype(rule.dtype)
    probe = {
        "origin": origin,
        "anchor": origin,
        "point": origin,
        "of_maxima": of_maxima,
        "hasty": ~polished & (midway if is_flow else effort.hasty & ~looks_back),
        "search_tolerance": first_of(
            (rounded, tolerances(np.dtype(np.float32))[0]),
            (midway & ~polished, jnp.minimum(row["tolerance"], late_tolerance)),
            otherwise=late_tolerance,
        ),
        "limit": first_of(
            (is_flow & ~of_maxima, 1),
            (polished & (not is_flow), row["lag"]),
            (effort.thorough | looks_back, effort.longest),
            otherwise=jnp.minimum(effort.longest, SHORT_PROBE),
        ),
        "reach": jnp.where(midway, jnp.minimum(1.25 * age, effort.reach), effort.reach),
        "count": -1 * of_maxima,
        **dict.fromkeys(("hop", "lag", "lap_steps", "rough_lag"), 0),
    }
    changes = if_so(probes, probe, row | notes)
    changes |= if_so(confirms | polishes, _new_lap(row, polishes, doubles), row | changes)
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


@stage(goes=("verdict",), generic=True)
def no_search(rule: Rule, row: Values, shared: Values, observers: Observers) -> Changes:
    """In place of the search, for equations that never repeat."""
    return _extent(row, observers) | {NEXT: shared["to verdict"]}


class _Effort(NamedTuple):
    """How hard to look, by what the tangent says at the end of a run."""

    probes: jax.Array
    thorough: jax.Array  # as far as `longest`, and not only `SHORT_PROBE`
    hasty: jax.Array  # but no further than a rough return
    polishes: jax.Array
    contracts: jax.Array
    longest: jax.Array
    reach: jax.Array  # in a flow's steps


def _effort(
    rule: Rule, row: Values, shared: Values, observers: Observers, last: jax.Array, rounded: Any
) -> _Effort:
    yes, no, times = jnp.bool_(True), jnp.bool_(False), times_of(shared, row["leg"])
    longest = shared["max_period"]
    effort = _Effort(yes, yes, no, yes, no, longest, shared["longest_cycle"])
    tangents = [carry_of(p, row) for p, o in observers.items() if not isinstance(o, Envelope)]
    if not tangents:
        return effort
    (tangent,) = tangents
    parts, rate = parts_at_the_end(tangent), weighted_rates(tangent)[0][0]
    likely = ~parts if rule.is_flow else suggests_cycle(tangent, times)
    thorough = ~last | row["returned"] | likely
    effort = effort._replace(
        thorough=thorough,
        polishes=thorough | ~(rounded & row.get("single", False)),
        contracts=rate * times.steps < -_E_FOLDS_TO_RETURN,
    )
    if not in_rounds(row):
        return effort
    # Every round ends with a search, which must be cheap beside it.
    e_folds = rate * (row["elapsed"] + times.steps)
    return effort._replace(
        hasty=last & ~row["returned"] & (e_folds < 0) & (e_folds > -_E_FOLDS_TO_RETURN),
        polishes=thorough | (rounded & ~row.get("single", yes)),
        longest=jnp.minimum(longest, times.steps),
        probes=thorough | ~parts,
        reach=jnp.minimum(times.steps, LONGEST_CYCLE),
    )


def _extent(row: Values, observers: Observers) -> Changes:
    prefix = next((p for p, observer in observers.items() if isinstance(observer, Envelope)), None)
    return {} if prefix is None else {"extent": Envelope.lasting_extent(carry_of(prefix, row))}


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


def _new_lap(row: Values, polishes: jax.Array, doubles: jax.Array) -> Changes:
    anchor = jnp.where(doubles, row["first_anchor"], row["anchor"])
    lag = first_of((doubles, 2 * row["lag"]), (polishes, row["rough_lag"]), otherwise=row["lag"])
    return lap_from(anchor) | {"lag": lag, "first_anchor": anchor, "newton_steps": 0}


def lap_from(anchor: jax.Array) -> Changes:
    zeros = dict.fromkeys(("count", "hop", "doublings", "lap_steps"), 0)
    return zeros | {"anchor": anchor, "point": anchor, "gap": jnp.inf}
