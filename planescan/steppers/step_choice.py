"""Choose a flow's step, from a few orbits that are integrated with steps of their own.

Each begins with a step that is far too small in any unit of time, and adapts it. The error of a
step goes as its fifth power, so each tells what error a fixed step would make there. A first run
finds how far each variable moves, and a second measures against that.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Values

from ..errors import PlanescanError
from ..integration import dilation_rate, in_one_piece, leaves_domain, move
from ..method import StepCriteria
from ..numerics import Array
from ..systems import MOST_STEPS_IN_A_MAP, DifferentialEquation, Flow, FlowMap, StroboscopicMap
from ..tracing import (
    REQUIRED,
    STEP_SIZE,
    Code,
    Parameters,
    RowFunction,
    Traced,
    evaluate,
    trace,
    unrolled_size,
    with_arguments,
)
from .flow_map import traced_part
from .sampling_interval import typical_steps

_CRITERIA = StepCriteria()
_FIRST_STEP = 2.0**-100


def chosen_step_size(
    system: Flow | FlowMap, parameters: Parameters, starts: Array, values: Array
) -> float:
    """For orbits from these `starts`, in the user's units, at these parameter `values`."""
    flow = system._flow
    if isinstance(system, StroboscopicMap):
        if flow._adapts:
            steps, allowed = _CRITERIA.adaptive_steps_per_turn, _CRITERIA.forcing_unseen
        else:
            steps = _steps_in_a_period(system, parameters, starts, values)
            allowed = _CRITERIA.forcing_error
        return 1 / _enough_for_forcing(system, parameters, starts, values, steps, allowed)
    if flow._adapts:
        usual = _CRITERIA.sampling_share * typical_steps(flow, parameters, starts, values)
        return _rounded_down(float(np.median(usual))) if len(usual) else _CRITERIA.step_at_rest
    longest = _trial(system, parameters, starts, values)[0]
    known = longest[np.isfinite(longest) & (longest > 0)]
    return _rounded_down(known.min()) if len(known) else _CRITERIA.step_at_rest


def _trial(
    system: Flow | FlowMap, parameters: Parameters, starts: Array, values: Array
) -> tuple[Array, Array]:
    """The longest fixed step for each orbit, and the period of any forcing."""
    flow = system._flow
    logged = np.array([x in system.logarithmic and system is flow for x in system.state])
    angles = np.array(flow._angles)
    parameters = replace(parameters, dtype=np.dtype(np.float64))
    attempt = _attempt(system, flow, logged, parameters)
    size, vectors = len(logged), ("error", "motion", "reach")
    numbers = ("first", "shortest", "last", "pace", "period", "escaped", "grows", "dilation")
    run = RowFunction(
        ("step choice", attempt.cache_key, angles.tobytes()),
        partial(_run, attempt, angles),
        {"state": (size,), "known": (size,), "parameters": values.shape[1:]},
        dict.fromkeys(vectors, (size,)) | dict.fromkeys(numbers, ()),
        unrolls=unrolled_size(size, attempt.jaxpr),
    )
    with np.errstate(all="ignore"):
        given = {"state": np.where(logged, np.log(starts), starts), "parameters": values}
        scouted = dict(zip((*vectors, *numbers), run(given | {"known": 0 * starts}), strict=True))
        measured = dict(zip(scouted, run(given | {"known": scouted["reach"]}), strict=True))
        return _allowed(scouted, measured), measured["period"]


def _allowed(scouted: dict[str, Array], measured: dict[str, Array]) -> Array:
    """The longest step for each orbit. That of one which escapes is set by its first steps.

    One that is still growing, and may need ever shorter steps, has only a limited say.
    """
    mean = np.fmin.reduce(
        (_CRITERIA.mean_error * measured["motion"] / measured["error"]) ** 0.25, axis=1
    )
    mean /= np.where(measured["dilation"] < _CRITERIA.kept_volume, _CRITERIA.conservative_margin, 1)
    shortest = measured["shortest"] / _CRITERIA.shortest_margin
    steps = np.fmin(np.fmin(mean, shortest), measured["pace"])
    first = np.where(scouted["first"] > 0, scouted["first"] / _CRITERIA.first_margin, np.inf)
    steps = np.where(scouted["last"] > _CRITERIA.runaway * first, np.fmin(steps, first), steps)
    escaped = scouted["escaped"] + measured["escaped"] > 0
    grows = scouted["grows"] * measured["grows"] > 0
    settled = steps[~escaped & ~grows]
    margin = _CRITERIA.growing_margin if len(settled) else _CRITERIA.lone_growing_margin
    least = np.fmin(settled.min(initial=np.inf), first) / margin
    steps = np.where(grows & np.isfinite(least), np.fmax(steps, least), steps)
    return np.where(escaped, first, steps)


def _steps_in_a_period(
    system: StroboscopicMap, parameters: Parameters, starts: Array, values: Array
) -> int:
    steps, periods = _trial(system, parameters, starts, values)
    with np.errstate(all="ignore"):
        counts = np.abs(periods) / steps
    count = counts[np.isfinite(counts)].max(initial=_CRITERIA.steps_per_turn)
    if count > MOST_STEPS_IN_A_MAP:
        raise PlanescanError(
            f"{system.name} would need {count:.2g} steps in a period, so it is too stiff for a "
            'fixed step in some cells. Use with_method("stiff"), or narrow the axes.'
        )
    return math.ceil(count / 4) * 4


def _enough_for_forcing(
    system: StroboscopicMap,
    parameters: Parameters,
    starts: Array,
    values: Array,
    steps: int,
    allowed: float,
) -> int:
    """So many steps in a period, doubled until they miss no more than that share of the forcing."""
    if not system.flow._takes_time:
        return steps
    missed = traced_part(system, system._missed, replace(parameters, dtype=np.dtype(np.float64)))
    values, place = values.astype(float), parameters.order.index(STEP_SIZE)
    while steps < _CRITERIA.forcing_samples:
        values[:, place] = 1 / steps
        if not (evaluate(Code(missed, [missed]), starts.astype(float), values) > allowed).any():
            break
        steps *= 2
    return steps


def _rounded_down(value: float) -> float:
    """To two digits."""
    power = math.floor(math.log10(value)) - 1
    return float(f"{math.floor(value / 10.0**power)}e{power}")


def _attempt(
    system: Flow | FlowMap, flow: DifferentialEquation, logged: Array, parameters: Parameters
) -> Traced:
    """One step of any size, from a state that is followed by the time, the size and a count."""

    def attempt(both: jax.Array, /, **values: Any) -> Values:
        state, dt = both[:-2], both[-2]
        pieces = flow._timed_pieces(state, values, logged)
        (coarse, fine, _), taken = in_one_piece(pieces, state, dt), move(pieces, state, dt)
        period = system._period_at(values) if isinstance(system, StroboscopicMap) else 0
        size = jnp.full_like(state, _CRITERIA.noise**0.5 * jnp.abs(state[:-1]).max())
        leaves = leaves_domain(lambda x: pieces.at(x).rate, state, taken.state, size)
        return {
            "error": jnp.where(leaves & ~taken.jumped, jnp.nan, jnp.abs(fine - coarse)[:-1]),
            "motion": jnp.abs(fine - state)[:-1],
            "state": taken.state,
            "jumped": taken.jumped,
            "fault": taken.fault,
            "dilation": jnp.abs(dt * dilation_rate(pieces, state, both[-1])),
            "period": jnp.asarray(period, dt.dtype),
        }

    function: Any = with_arguments(attempt, dict.fromkeys(system.parameters, REQUIRED))
    function.__wrapped__ = flow.equations
    leading = {"state": jax.ShapeDtypeStruct((len(logged) + 3,), np.float64)}
    return trace(function, flow.name, leading, parameters, lambda x: x)


def _run(attempt: Traced, angles: Array, row: Values) -> Values:
    """One orbit. Each variable's `reach` is its largest move in a step.

    `error` is what the whole way would add up to with a step of 1, and `motion` its length. The
    error *binds* a step that is not far within its allowance. Of those steps, `first` stands for
    the earliest, and `shortest` is the least allowed. `pace` is what jumps and turns allow.
    """

    def tried(state: jax.Array, dt: Any, count: Any) -> Values:
        result: Values = attempt(jnp.append(state, jnp.stack([dt, count])), row["parameters"])
        return result

    def step(now: Values) -> Values:
        state, dt = now["state"], now["last"]
        new, size = tried(state, dt, now["count"]), jnp.abs(state[:-1])
        floor, error = _CRITERIA.noise * size.max(), jnp.maximum(new["error"] - 4e-15 * size, 0)
        reach = jnp.maximum(now["reach"], new["motion"])
        ratio = jnp.where(error == 0, 0, error / (reach + floor)).max() / _CRITERIA.step_error
        turn = (new["motion"] * (angles > 0) / np.where(angles, angles, 1)).max()
        factor = jnp.fmax(ratio**-0.2, 0.2)
        most = jnp.where(new["jumped"], 0.5, jnp.where(now["jumps"] > 0, 1.25, 2))
        most = jnp.where(turn > 1 / _CRITERIA.steps_per_turn, 1, most)
        taken = ratio < _CRITERIA.rejected_error
        binds = taken & (ratio > _CRITERIA.binding_error)
        # An orbit at rest says nothing of its flow, so it is nudged.
        rests = (new["motion"] == 0).all() & (dt > 1 / _FIRST_STEP)
        nudged = jnp.append(state[:-1] + 1e-6 * jnp.where(size > 0, size, 1), 0)
        early = now["count"] < _CRITERIA.trial_steps // 3
        moved = {
            "state": jnp.where(rests, nudged, new["state"]),
            "reach": reach,
            "peak": (peak := jnp.maximum(now["peak"], size)),
            "early shortest": jnp.where(early, now["shortest"], now["early shortest"]),
            "early peak": jnp.where(early, peak, now["early peak"]),
            "error": now["error"] + jnp.where(ratio > _CRITERIA.counted_error, error / dt**4, 0),
            "motion": now["motion"] + new["motion"] + floor,
            "time": now["time"] + dt,
            "jumps": now["jumps"] + new["jumped"],
            "turns": now["turns"] + turn,
            "fault": new["fault"],
            "dilation": now["dilation"] + new["dilation"],
            "binding": now["binding"] + binds,
            "first": jnp.where(
                binds & (now["binding"] < 4), jnp.maximum(now["first"], dt), now["first"]
            ),
            "shortest": jnp.where(
                binds, jnp.minimum(now["shortest"], dt * factor), now["shortest"]
            ),
        }
        following = jnp.where(rests, _FIRST_STEP, dt * jnp.minimum(0.9 * factor, most))
        changes = {name: jnp.where(taken, value, now[name]) for name, value in moved.items()}
        return changes | {"last": following, "count": now["count"] + 1}

    def runs_away(now: Values) -> jax.Array:
        return ~(jnp.abs(now["state"]).max() < 1e100) | (
            now["last"] < 1 / _CRITERIA.runaway * now["first"]
        )

    zero, start = jnp.zeros(()), jnp.append(row["state"], 0)
    first = dict.fromkeys(
        ("time", "jumps", "turns", "fault", "binding", "first", "count", "dilation"), zero
    )
    first |= dict.fromkeys(("error", "motion", "peak", "early peak"), jnp.zeros_like(row["state"]))
    first |= {
        "state": start,
        "reach": row["known"],
        "last": zero + _FIRST_STEP,
        "shortest": zero + jnp.inf,
        "early shortest": zero,
    }
    end = lax.while_loop(
        lambda now: (now["count"] < _CRITERIA.trial_steps) & ~runs_away(now), step, first
    )
    grows = (end["peak"] > _CRITERIA.growth * end["early peak"]).any()
    grows &= end["shortest"] < _CRITERIA.shortening * end["early shortest"]
    needed = jnp.maximum(
        _CRITERIA.steps_per_jump * end["jumps"], _CRITERIA.steps_per_turn * end["turns"]
    )
    kept = ("error", "motion", "reach", "first", "shortest", "last", "dilation")
    return {name: end[name] for name in kept} | {
        "pace": end["time"] / needed,
        "grows": grows.astype(float),
        "period": tried(start, zero, zero)["period"],
        "escaped": (runs_away(end) & (end["fault"] == 0)).astype(float),
    }
