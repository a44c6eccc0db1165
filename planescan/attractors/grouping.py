"""The stages that sort the orbits of each cell into attractors.

In each round the first orbit left in a cell is its *leader*. It counts as an attractor, and all
orbits that lie on that one leave with it. Orbit k of a cell has the number `cell * starts + k`.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import RETIRE, Backend

from ..method import FAULTS, Regime, is_one_of
from ..numerics import first_of
from ..orbits import Cell, CellRow, integer, vector
from ..steppers import Rule, Stepper
from ..wavefront import Node, Part, Pipeline, next_item, stage
from .labels import CLOUDS, CYCLES
from .matching import Entry, cloud_radius, nearest, units

CLOUD_POINTS, OWN_POINTS = 2048, 32
_GROUPS_OF_PROBES = 4


class Left(IntEnum):
    """What an orbit is on, if that is still to be counted."""

    NOTHING = 0
    CYCLE = 1
    CLOUD = 2


PER_ORBIT: dict[str, Any] = {"left": "i2", "unsure": "i2"}
PER_CELL: dict[str, Any] = {"settled": "i2", "leader": "i4", "leader is on": "i2", "radius": float}
_ENDS = {"final_state": float, "parameters": float, "regime": "i2", "duration": float}
_COUNTS = dict.fromkeys(("attractors", "escaped_starts", "unresolved_starts"), "i4")
_LEADERS = dict.fromkeys(("leader state", "leader parameters", "unit"), float)
_BUFFERS = PER_ORBIT | PER_CELL | _ENDS | _COUNTS | _LEADERS | {"any": "i4", "history": float}
_sorting_stage = stage(
    ints=("surplus", "starts", "round"),
    buffers=_BUFFERS | {"cloud": float, "samples": float},
    generic=True,
)


@_sorting_stage
def mark(row: CellRow) -> jax.Array:
    """For each orbit of a cell that is not settled: is it to be counted, and could it change?"""
    orbit, regime = row.ticket, row.fetch("regime", row.ticket)
    pending = row.fetch("settled", lax.div(orbit, row.shared["starts"])) == 0
    left = first_of(
        (pending & is_one_of(regime, *CYCLES), Left.CYCLE),
        (pending & is_one_of(regime, *CLOUDS), Left.CLOUD),
        otherwise=Left.NOTHING,
    )
    row.put("left", orbit, left)
    row.put("unsure", orbit, pending & is_one_of(regime, *CLOUDS, Regime.UNRESOLVED))
    return next_item(row)


@_sorting_stage
def choose_leader(row: CellRow) -> jax.Array:
    rule, cell, starts = row.rule, row.ticket, row.shared["starts"]
    end = (cell + 1) * starts
    leader = lax.while_loop(
        lambda orbit: (orbit < end) & (row.fetch("left", orbit) == Left.NOTHING),
        lambda orbit: orbit + 1,
        cell * starts,
    )
    found = leader < end
    recounts = (row.shared["round"] == 0) & (row.fetch("settled", cell) == 0)
    row.put("leader", cell, leader)
    row.put("leader is on", cell, jnp.where(found, row.fetch("left", leader), 0))
    row.put("leader state", cell, row.fetch("final_state", leader, (rule.size,)))
    row.put("leader parameters", cell, row.fetch("parameters", leader, rule.parameters.spec.shape))
    row.put("attractors", cell, row.shared["round"] + found, found | recounts)
    row.put("any", 0, 1, found)
    return next_item(row)


class _Cloud(NamedTuple):
    """An `Index` of the points from `first` on in the buffer `cloud`."""

    row: CellRow
    first: jax.Array
    length: jax.Array

    def has(self, number: jax.Array) -> jax.Array:
        return number < self.first + self.length

    def entry(self, number: jax.Array) -> Entry:
        return Entry(self.row.fetch("cloud", number, (self.row.rule.size,)), number + 1)


@_sorting_stage
def measure_cloud(row: CellRow) -> jax.Array:
    """Its units and radius. Its usual gap is the second widest of 128 between its halves."""
    rule, cell, half = row.rule, row.ticket, CLOUD_POINTS // 2
    first, has_one = cell * CLOUD_POINTS, row.fetch("leader is on", cell) == Left.CLOUD
    first_half = _Cloud(row, first, has_one * jnp.int32(half))
    largest = lax.fori_loop(
        jnp.int32(0),
        2 * first_half.length,
        lambda k, most: jnp.maximum(most, jnp.abs(first_half.entry(first + k).centre)),
        jnp.zeros(rule.size, rule.dtype),
    )
    unit = units(rule, largest, row.fetch("history", 0, (rule.size,)))

    def two_widest(group: jax.Array, widest: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        places = first + half + group + np.arange(0, half, half // OWN_POINTS, dtype=np.int32)
        probes = jnp.stack([row.fetch("cloud", place, (rule.size,)) for place in places])
        top, second = widest
        for gap in nearest(rule, first_half, probes, 1 / unit)[0]:
            top, second = jnp.maximum(top, gap), jnp.maximum(second, jnp.minimum(top, gap))
        return top, second

    zero = jnp.zeros((), rule.dtype)
    _, second = lax.fori_loop(jnp.int32(0), jnp.int32(_GROUPS_OF_PROBES), two_widest, (zero, zero))
    row.put("unit", cell, unit)
    row.put("radius", cell, cloud_radius(rule, jnp.sqrt(second)))
    return next_item(row)


def _rival(row: CellRow, kind: Left) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The orbit's cell, whether it leads, and whether it is left and in the leader's regime."""
    orbit, cell = row.ticket, lax.div(row.ticket, row.shared["starts"])
    leader, left = row.fetch("leader", cell), row.fetch("left", orbit) == kind
    alike = row.fetch("regime", orbit) == row.fetch("regime", leader)
    return cell, left & (orbit == leader), left & alike & (orbit != leader)


@_sorting_stage
def match_cloud(row: CellRow) -> jax.Array:
    """An orbit is on the leader's cloud if most of its samples are."""
    rule, (cell, leads, alike) = row.rule, _rival(row, Left.CLOUD)
    samples = row.fetch("samples", row.ticket, (OWN_POINTS, rule.size))
    cloud = _Cloud(row, cell * CLOUD_POINTS, alike * jnp.int32(CLOUD_POINTS))
    gaps, _ = nearest(rule, cloud, samples, 1 / row.fetch("unit", cell, (rule.size,)))
    hits = (gaps <= row.fetch("radius", cell) ** 2).sum(dtype=jnp.int32)
    is_on_it = alike & (hits > int(rule.basin_criteria.shared_samples * OWN_POINTS))
    row.put("left", row.ticket, int(Left.NOTHING), leads | is_on_it)
    return next_item(row)


class _Match(Part[Any]):
    name = "match"
    state = vector()
    target = vector()  # the leader's point, in the user's units
    largest = vector()
    lap = integer()  # its steps
    done = integer()


class _Row(CellRow):
    match: _Match


@stage(uses=("cell", "match"), ints=("items", "starts"), buffers=_BUFFERS, generic=True)
def _enter_cycle(row: _Row) -> jax.Array:
    rule, own, orbit, (cell, leads, alike) = (
        row.rule,
        row.match,
        row.ticket,
        _rival(row, Left.CYCLE),
    )
    row.cell.number = orbit
    row.cell.parameters = row.fetch("parameters", orbit, rule.parameters.spec.shape)
    own.state = row.fetch("final_state", orbit, (rule.size,))
    own.target = rule.outer(row.fetch("leader state", cell, (rule.size,)))
    own.lap, own.done, own.largest = jnp.ceil(row.fetch("duration", orbit)), 0, 0
    row.put("left", orbit, int(Left.NOTHING), leads)
    is_over = orbit >= row.shared["items"]
    return first_of((is_over, RETIRE), (alike, row.to("match")), otherwise=row.again)


@stage(uses=("cell", "match"), buffers={"history": float, "left": "i2"})
def _match_cycle(row: _Row) -> jax.Array:
    """One lap finds the cycle's size, and the next whether it passes the leader's point."""
    rule, stepper, own, criteria = row.rule, row.stepper, row.match, row.rule.basin_criteria
    history = row.fetch("history", 0, (rule.size,))
    last = (2 if stepper.is_even else 3) * own.lap  # adaptive steps differ from lap to lap
    stop = jnp.minimum(last + 1, own.done + row.budget)
    radius = jnp.where((own.lap > 1) & rule.is_flow, criteria.loop_radius, criteria.finest_radius)

    def step(now: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        state, largest, done, _ = now
        largest = jnp.maximum(largest, jnp.abs(rule.outer(state)))
        gap = _gap(stepper, state, own.target, units(rule, largest, history))
        return stepper.step(state), largest, done + 1, (done >= own.lap) & (gap @ gap <= radius**2)

    first: tuple[jax.Array, ...] = own.state, own.largest, own.done, jnp.bool_(False)
    end = lax.while_loop(lambda now: (now[2] < stop) & ~now[3], step, first)
    row.spend(end[2] - own.done)
    own.state, own.largest, own.done, met = end
    row.put("left", row.cell.number, int(Left.NOTHING), met)
    return jnp.where(met | (own.done > last), row.to("enter"), row.again)


def _gap(stepper: Stepper, state: jax.Array, target: jax.Array, unit: jax.Array) -> jax.Array:
    """A flow first moves by that part of a step which brings it nearest."""
    rule = stepper.rule
    for _ in range(2 if rule.is_flow else 0):
        point, rate = jax.jvp(rule.outer, (state,), (stepper.velocity(state),))
        time = (rule.difference(target, point) / unit) @ (rate / unit) / ((rate / unit) ** 2).sum()
        state = stepper.glide(state, jnp.where(jnp.abs(time) <= stepper.interval(state), time, 0))
    return rule.difference(target, rule.outer(state)) / unit


def match_cycles(rule: Rule, backend: Backend) -> Pipeline:
    graph = [Node("enter", _enter_cycle, ["match"]), Node("match", _match_cycle, ["enter"])]
    return Pipeline(backend, rule, graph, _Row, [Cell(), _Match()])


@_sorting_stage
def tally(row: CellRow) -> jax.Array:
    cell, starts = row.ticket, row.shared["starts"]
    kinds = (Regime.ESCAPED,), (Regime.UNRESOLVED,), (Regime.TOO_COARSE, *FAULTS), CLOUDS

    def count(k: jax.Array, counts: jax.Array) -> jax.Array:
        regime = row.fetch("regime", cell * starts + k)
        return counts + jnp.stack([is_one_of(regime, *kind) for kind in kinds])

    none = jnp.zeros(len(kinds), jnp.int32)
    escaped, unresolved, coarse, clouds = lax.fori_loop(jnp.int32(0), starts, count, none)
    # Chaos beside another fate may be a transient on its way there.
    fates = row.fetch("attractors", cell) + (escaped > 0)
    pending = ((fates > 1) & (clouds > 0)) | (unresolved > 0)
    row.put("escaped_starts", cell, escaped)
    row.put("unresolved_starts", cell, unresolved + coarse)
    row.put("settled", cell, ~pending)
    row.put("any", 0, 1, pending)
    return next_item(row)
