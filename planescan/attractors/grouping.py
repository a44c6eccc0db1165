"""The small stages of a census, which keep the roster of each cell.

In each round one settled orbit of a cell becomes a *leader*, and founds a set. All orbits that lie
on that set then leave with it.
"""

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import Backend

from ..method import Regime, is_one_of
from ..numerics import first_of
from ..orbits import CellPipeline, CellRow, starting
from ..steppers import Rule
from ..wavefront import Node, next_item, stage
from .ends import END_BUFFERS
from .labels import CLOUDS, CYCLES, NOWHERE, OPEN, SETTLED, WALKING
from .roster import ROSTER_BUFFERS, ROSTER_INTS, Record, Roster, Standing

_keeping = stage(
    ints=(*ROSTER_INTS, "surplus", "run", "trusted", "walks"),
    buffers=ROSTER_BUFFERS | END_BUFFERS | {"first new": "i4", "any": "i4"},
    generic=True,
)


@stage(
    uses=("cell",),
    ints=("orbits", "scouts"),
    buffers={"labels": "i2", "final_state": float},
    generic=True,
)
def _line_up(row: CellRow) -> jax.Array:
    number = row.cell.number
    is_scout = lax.rem(number, row.shared["orbits"]) < row.shared["scouts"]
    row.put("labels", number, jnp.where(is_scout, OPEN, WALKING))
    row.put("final_state", number, row.cell.start)
    return row.again


def lining_up(rule: Rule, backend: Backend) -> CellPipeline:
    """It puts each orbit at its start. The first of each cell are scouts, which get a verdict."""
    return CellPipeline(backend, rule, [Node("start", starting(_line_up, rule))], CellRow, [])


@_keeping
def found_set(row: CellRow) -> jax.Array:
    """For each cell. Cycles come first, since a torus must be tried against them."""
    roster, shared = Roster(row, row.ticket), row.shared
    first_orbit, slot = roster.cell * shared["orbits"], roster.size

    def add_failure(_: jax.Array, record: Record, count: jax.Array) -> jax.Array:
        return count + ((record.standing == Standing.FAILED) & (record.run == shared["run"]))

    def better(k: jax.Array, firsts: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        is_left = row.fetch("labels", first_orbit + k) == SETTLED
        is_cycle, (cycle, other) = is_one_of(row.fetch("regime", first_orbit + k), *CYCLES), firsts
        cycle = jnp.where(is_left & is_cycle & (cycle < 0), k, cycle)
        return cycle, jnp.where(is_left & (other < 0), k, other)

    none = jnp.int32(NOWHERE)
    cycle, other = lax.fori_loop(jnp.int32(0), shared["orbits"], better, (none, none))
    failures = roster.over_sets(add_failure, jnp.int32(0))
    has_failed = failures >= row.rule.basin_criteria.failed_trials
    leader = first_of((cycle >= 0, cycle), (has_failed, NOWHERE), otherwise=other)
    founds, orbit = (leader >= 0) & (slot < shared["slots"]), first_orbit + leader
    regime, is_trusted = row.fetch("regime", orbit), leader < shared["trusted"]
    standing = first_of(
        (is_trusted | (regime == Regime.CONTINUUM), Standing.HOLDS),
        (~is_one_of(regime, *CLOUDS), Standing.ABSORBS),
        ((regime == Regime.CHAOTIC) & (shared["walks"] == 0), Standing.HOLDS),
        otherwise=Standing.UNTRIED,
    )
    lap = jnp.where(is_one_of(regime, *CLOUDS), 0, jnp.ceil(row.fetch("duration", orbit)))
    record = Record(regime, row.fetch("period", orbit), lap, standing, slot, leader, shared["run"])
    tried = jnp.where(is_trusted, shared["slots"], 0)
    roster.put(slot, record._replace(cycles_tried=tried, has_lasted=is_trusted), founds)
    row.put("labels", orbit, slot, founds)
    row.put("first new", roster.cell, slot)
    row.put("sets", roster.cell, slot + founds)
    row.put("any", 0, 1, founds)
    return next_item(row)


@_keeping
def review_label(row: CellRow) -> jax.Array:
    """For each orbit, as a run ends. One that is on no attractor needs more steps."""
    roster = Roster.of_item(row, row.ticket, row.shared["orbits"])
    label = row.fetch("labels", row.ticket).astype(jnp.int32)
    slot = roster.owner(label, when=label >= 0)
    has_no_set = (label == SETTLED) | (label == OPEN)
    is_open = jnp.where(label >= 0, ~roster.record(slot).counts, has_no_set)
    row.put("labels", row.ticket, jnp.where(is_open, OPEN, slot))
    row.put("any", 0, 1, is_open)
    return next_item(row)
