"""The stages that sort the orbits of each cell into attractors.

In each round the first orbit left in a cell is its *leader*. It counts as an attractor, and all
orbits that lie on that one leave with it. Orbit k of a cell has the number `cell * starts + k`.
"""

from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import BUDGET, NEXT, RETIRE, TICKET, Backend, Stage, Values, fetch, put

from ..numerics import first_of
from ..orbits import FAULTS, Changes, Pipeline, Regime, is_one_of, next_item, stage
from ..steppers import Dynamics, Rule
from .labels import CLOUDS, CYCLES
from .shapes import CLOUD_MARGIN, finest_radius, units

CLOUD_POINTS, OWN_POINTS = 2048, 32
_GROUPS_OF_PROBES = 4
_NEAR_A_LOOP = 1e-3


class Left(IntEnum):
    """What an orbit is on, if that is still to be counted."""

    NOTHING = 0
    CYCLE = 1
    CLOUD = 2


PER_ORBIT: dict[str, Any] = {"left": "i2", "unsure": "i2"}
PER_CELL: dict[str, Any] = {"settled": "i2", "leader": "i4", "leader is on": "i2", "radius": float}
_ENDS = {"whereabouts": float, "parameters": float, "regime": "i2", "duration": float}
_COUNTS = dict.fromkeys(("attractors", "escaped_starts", "unresolved_starts"), "i4")
_LEADERS = dict.fromkeys(("leader state", "leader parameters", "unit"), float)
_BUFFERS = PER_ORBIT | PER_CELL | _ENDS | _COUNTS | _LEADERS | {"any": "i4", "window": float}
_declared: dict[str, Any] = {
    "wholes": ("surplus", "starts", "round"),
    "buffers": _BUFFERS,
    "generic": True,
}


def _short(value: Any) -> jax.Array:
    return jnp.asarray(value).astype(jnp.int16)


@stage(**_declared)
def mark(rule: Rule, row: Values, shared: Values) -> Changes:
    """For each orbit of a cell that is not settled: is it to be counted, and could it change?"""
    orbit = row[TICKET]
    regime = fetch(shared["regime"], orbit)
    pending = fetch(shared["settled"], lax.div(orbit, shared["starts"])) == 0
    left = first_of(
        (pending & is_one_of(regime, *CYCLES), Left.CYCLE),
        (pending & is_one_of(regime, *CLOUDS), Left.CLOUD),
        otherwise=Left.NOTHING,
    )
    unsure = pending & is_one_of(regime, *CLOUDS, Regime.UNRESOLVED)
    writes = {"left": put(orbit, _short(left)), "unsure": put(orbit, _short(unsure))}
    return next_item(row, shared) | writes


@stage(**_declared)
def choose_leader(rule: Rule, row: Values, shared: Values) -> Changes:
    cell = row[TICKET]
    end = (cell + 1) * shared["starts"]
    leader = lax.while_loop(
        lambda orbit: (orbit < end) & (fetch(shared["left"], orbit) == Left.NOTHING),
        lambda orbit: orbit + 1,
        cell * shared["starts"],
    )
    found = leader < end
    recounts = (shared["round"] == 0) & (fetch(shared["settled"], cell) == 0)
    parameters = fetch(shared["parameters"], leader, rule.parameters.spec.shape)
    return next_item(row, shared) | {
        "leader": put(cell, leader),
        "leader is on": put(cell, jnp.where(found, fetch(shared["left"], leader), 0)),
        "leader state": put(cell, fetch(shared["whereabouts"], leader, (rule.size,))),
        "leader parameters": put(cell, parameters),
        "attractors": put(cell, shared["round"] + found, found | recounts),
        "any": put(0, jnp.int32(1), found),
    }


def _squared_gaps(
    rule: Rule, shared: Values, first: Any, count: Any, probes: jax.Array, unit: jax.Array
) -> jax.Array:
    """From each probe to the nearest of `count` points in the buffer `cloud`."""
    weights = 1 / unit

    def nearer(k: jax.Array, least: jax.Array) -> jax.Array:
        point = fetch(shared["cloud"], first + k, (rule.size,))
        gaps = jax.vmap(lambda probe: rule.difference(probe, point) * weights)(probes)
        squared = (gaps * gaps).sum(axis=1)
        return jnp.where(squared < least, squared, least)

    far = jnp.full(len(probes), jnp.inf, rule.dtype)
    least: jax.Array = lax.fori_loop(jnp.int32(0), jnp.int32(count), nearer, far)
    return least


@stage(wholes=("surplus",), buffers=_BUFFERS | {"cloud": float}, generic=True)
def measure_cloud(rule: Rule, row: Values, shared: Values) -> Changes:
    """Its units and radius, as `Atlas` takes them, from 128 of the gaps between its halves."""
    cell, half = row[TICKET], CLOUD_POINTS // 2
    first, has_one = cell * CLOUD_POINTS, fetch(shared["leader is on"], cell) == Left.CLOUD
    largest = lax.fori_loop(
        jnp.int32(0),
        has_one * jnp.int32(CLOUD_POINTS),
        lambda k, most: jnp.maximum(most, jnp.abs(fetch(shared["cloud"], first + k, (rule.size,)))),
        jnp.zeros(rule.size, rule.dtype),
    )
    unit = units(rule, largest, fetch(shared["window"], 0, (rule.size,)))

    def two_widest(group: jax.Array, widest: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        places = first + half + group + np.arange(0, half, half // OWN_POINTS, dtype=np.int32)
        probes = jnp.stack([fetch(shared["cloud"], place, (rule.size,)) for place in places])
        top, second = widest
        for gap in _squared_gaps(rule, shared, first, has_one * half, probes, unit):
            top, second = jnp.maximum(top, gap), jnp.maximum(second, jnp.minimum(top, gap))
        return top, second

    zero = jnp.zeros((), rule.dtype)
    _, second = lax.fori_loop(jnp.int32(0), jnp.int32(_GROUPS_OF_PROBES), two_widest, (zero, zero))
    radius = jnp.maximum(CLOUD_MARGIN * jnp.sqrt(second), finest_radius(rule))
    return next_item(row, shared) | {"unit": put(cell, unit), "radius": put(cell, radius)}


def _rival(shared: Values, orbit: jax.Array, kind: Left) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Its cell, whether it is the leader, and whether it is left and in the leader's regime."""
    cell = lax.div(orbit, shared["starts"])
    leader, regimes = fetch(shared["leader"], cell), shared["regime"]
    left = fetch(shared["left"], orbit) == kind
    alike = fetch(regimes, orbit) == fetch(regimes, leader)
    return cell, left & (orbit == leader), left & alike & (orbit != leader)


@stage(
    wholes=("surplus", "starts"),
    buffers=_BUFFERS | {"cloud": float, "samples": float},
    generic=True,
)
def match_cloud(rule: Rule, row: Values, shared: Values) -> Changes:
    """An orbit is on the leader's cloud if most of its samples are."""
    orbit = row[TICKET]
    cell, leads, alike = _rival(shared, orbit, Left.CLOUD)
    samples = fetch(shared["samples"], orbit, (OWN_POINTS, rule.size))
    unit = fetch(shared["unit"], cell, (rule.size,))
    gaps = _squared_gaps(rule, shared, cell * CLOUD_POINTS, alike * CLOUD_POINTS, samples, unit)
    hits = (gaps <= fetch(shared["radius"], cell) ** 2).sum(dtype=jnp.int32)
    leaves = leads | (alike & (hits > OWN_POINTS // 2))
    return next_item(row, shared) | {"left": put(orbit, _short(Left.NOTHING), leaves)}


@stage(wholes=("items", "starts"), goes=("lap",), buffers=_BUFFERS, generic=True)
def _enter_cycle(rule: Rule, row: Values, shared: Values) -> Changes:
    orbit = row[TICKET]
    cell, leads, alike = _rival(shared, orbit, Left.CYCLE)
    return {
        "orbit": orbit,
        "state": fetch(shared["whereabouts"], orbit, (rule.size,)),
        "target": rule.outer(fetch(shared["leader state"], cell, (rule.size,))),
        "parameters of orbit": fetch(shared["parameters"], orbit, rule.parameters.spec.shape),
        "lap": jnp.ceil(fetch(shared["duration"], orbit)).astype(jnp.int32),
        "done": 0,
        "largest": 0,
        "left": put(orbit, _short(Left.NOTHING), leads),
        NEXT: first_of(
            (orbit >= shared["items"], RETIRE), (alike, shared["to lap"]), otherwise=shared["again"]
        ),
    }


@stage(goes=("enter",), buffers={"window": float, "left": "i2"})
def _match_cycle(rule: Rule, row: Values, shared: Values) -> Changes:
    """One lap finds the cycle's size, and the next whether it passes the leader's point."""
    dynamics, lap = Dynamics(rule, row["parameters of orbit"]), row["lap"]
    window = fetch(shared["window"], 0, (rule.size,))
    stop = jnp.minimum(2 * lap + 1, row["done"] + shared[BUDGET])
    radius = (
        jnp.where(lap > 1, _NEAR_A_LOOP, finest_radius(rule))
        if rule.is_flow
        else finest_radius(rule)
    )

    def step(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        state, largest, done, _ = now
        largest = jnp.maximum(largest, jnp.abs(rule.outer(state)))
        gap = _gap(dynamics, state, row["target"], units(rule, largest, window))
        return dynamics.step(state), largest, done + 1, (done >= lap) & (gap @ gap <= radius**2)

    first: tuple[jax.Array, ...] = row["state"], row["largest"], row["done"], jnp.bool_(False)
    state, largest, done, met = lax.while_loop(lambda now: (now[2] < stop) & ~now[3], step, first)
    return {
        "state": state,
        "largest": largest,
        "done": done,
        "left": put(row["orbit"], _short(Left.NOTHING), met),
        NEXT: jnp.where(met | (done > 2 * lap), shared["to enter"], shared["again"]),
    }


def _gap(dynamics: Dynamics, state: jax.Array, target: jax.Array, unit: jax.Array) -> jax.Array:
    """A flow first moves by that part of a step which brings it nearest."""
    rule = dynamics.rule
    for _ in range(2 if rule.is_flow else 0):
        point, rate = jax.jvp(rule.outer, (state,), (dynamics.field(state),))
        time = (rule.difference(target, point) / unit) @ (rate / unit) / ((rate / unit) ** 2).sum()
        share = jnp.where(jnp.abs(time) <= dynamics.dt, time / dynamics.dt, 0)
        state = dynamics.scaled(share).coarse_and_fine(state)[0]
    return rule.difference(target, rule.outer(state)) / unit


def match_cycles(rule: Rule, backend: Backend) -> Pipeline:
    columns = {
        **dict.fromkeys(("orbit", "lap", "done"), np.zeros((), np.int32)),
        **dict.fromkeys(("state", "target", "largest"), np.zeros(rule.size, rule.dtype)),
        "parameters of orbit": np.zeros(rule.parameters.spec.shape, rule.dtype),
    }
    stages = {"enter": _enter_cycle, "lap": _match_cycle}
    return Pipeline(
        backend, {k: Stage(f.kernel(backend, rule, columns)) for k, f in stages.items()}
    )


@stage(**_declared)
def tally(rule: Rule, row: Values, shared: Values) -> Changes:
    cell = row[TICKET]
    kinds = (Regime.ESCAPED,), (Regime.UNRESOLVED,), (Regime.TOO_COARSE, *FAULTS), CLOUDS

    def count(k: jax.Array, counts: jax.Array) -> jax.Array:
        regime = fetch(shared["regime"], cell * shared["starts"] + k)
        return counts + jnp.stack([is_one_of(regime, *kind) for kind in kinds])

    none = jnp.zeros(len(kinds), jnp.int32)
    escaped, unresolved, coarse, clouds = lax.fori_loop(jnp.int32(0), shared["starts"], count, none)
    # Chaos beside another fate may be a transient on its way there.
    fates = fetch(shared["attractors"], cell) + (escaped > 0)
    pending = ((fates > 1) & (clouds > 0)) | (unresolved > 0)
    return next_item(row, shared) | {
        "escaped_starts": put(cell, escaped),
        "unresolved_starts": put(cell, unresolved + coarse),
        "settled": put(cell, _short(~pending)),
        "any": put(0, jnp.int32(1), pending),
    }
