"""The stages that put a cloud on trial, with disturbed copies of its orbit.

The copies of the *near* trial start just outside the landmarks. A torus fails it if too few come
back: it is then one of many that attract nothing, or a slow way to a cycle. If all come back, the
set absorbs. The copies of the *long* trial differ only by a little more than rounding. Chaos fails
it if any leaves, since a transient looks like an attractor for as long as it lasts.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..method import Regime
from ..numerics import GOLDEN, first_of
from ..orbits import CellRow
from ..steppers import Rule
from ..wavefront import next_item, stage
from .approach import inner_units
from .ends import END_BUFFERS
from .labels import ABSENT, ESCAPED, NOWHERE, OPEN, SETTLED
from .roster import LANDMARKS, ROSTER_BUFFERS, ROSTER_INTS, Landmark, Record, Roster, Standing

_ROUNDING_DIGITS = 0.6  # the share of the digits in which the copies of a long trial agree

_trying = stage(
    ints=(*ROSTER_INTS, "surplus", "is_long"),
    buffers=ROSTER_BUFFERS | END_BUFFERS | {"on trial": "i4", "any": "i4"},
    generic=True,
)


def _cycles(roster: Roster) -> jax.Array:
    return roster.over_sets(lambda _, record, count: count + ~record.is_cloud, jnp.int32(0))


@_trying
def choose_for_trial(row: CellRow) -> jax.Array:
    """For each cell. Chaos needs no long trial if it is the only fate of many starts."""
    roster, is_long = Roster(row, row.ticket), row.shared["is_long"] > 0
    cycles = _cycles(roster)
    escaped, placed = roster.count_labels(lambda label: (label == ESCAPED, label >= 0), is_long)
    is_alone = (roster.size == 1) & (escaped == 0) & (placed >= row.rule.basin_criteria.lone_starts)

    def first(slot: jax.Array, record: Record, chosen: jax.Array) -> jax.Array:
        is_torus = record.counts & (record.regime == Regime.QUASIPERIODIC)
        near = (record.standing == Standing.UNTRIED) | (is_torus & (record.cycles_tried < cycles))
        long = record.counts & (record.regime == Regime.CHAOTIC) & (record.has_lasted == 0)
        return jnp.where(jnp.where(is_long, long & ~is_alone, near) & (chosen < 0), slot, chosen)

    slot = roster.over_sets(first, jnp.int32(NOWHERE))
    row.put("on trial", roster.cell, slot)
    row.put("any", 0, 1, slot >= 0)
    return next_item(row)


@_trying
def place_copy(row: CellRow) -> jax.Array:
    """For each copy."""
    rule, copies, is_long = row.rule, row.shared["orbits"], row.shared["is_long"] > 0
    roster, number = Roster.of_item(row, row.ticket, copies), lax.rem(row.ticket, copies)
    slot = row.fetch("on trial", roster.cell)
    landmark = roster.landmark(slot, lax.rem(number >> 1, jnp.int32(LANDMARKS)))
    near = rule.basin_criteria.trial_radii * landmark.radius
    distance = jnp.where(is_long, barely(rule), near)
    row.put("final_state", row.ticket, disturbed(rule, landmark, number, distance))
    row.put("labels", row.ticket, jnp.where(slot >= 0, OPEN, ABSENT))
    return next_item(row)


def barely(rule: Rule) -> float:
    """A distance that is only just beyond rounding, and so takes an orbit off any symmetry."""
    return float(np.finfo(rule.dtype).eps) ** _ROUNDING_DIGITS


def disturbed(rule: Rule, landmark: Landmark, number: jax.Array, distance: Any) -> jax.Array:
    """The state of a copy. Copies 2k and 2k + 1 are moved in opposite directions."""
    turns = (np.arange(1, rule.dimension + 1) ** 2 * GOLDEN**0.5 % 1).astype(rule.dtype)
    way = turns * (1 + (number >> 1)).astype(rule.dtype) % 1 - 0.5
    way *= (1 - 2 * (number & 1)).astype(rule.dtype) / jnp.sqrt(way @ way)
    move, own = distance * way * inner_units(rule, landmark), landmark.state[: rule.dimension]
    # A population that has died out must not become negative.
    move = jnp.where((own >= 0) & (own < jnp.abs(move)), jnp.abs(move), move)
    return rule.wrap(landmark.state + jnp.where(rule.counted, 0, rule.padded(move)))


@_trying
def close_trial(row: CellRow) -> jax.Array:
    """For each cell, once its copies have been judged and compared."""
    roster, copies = Roster(row, row.ticket), row.shared["orbits"]
    slot, is_long = row.fetch("on trial", roster.cell), row.shared["is_long"] > 0

    def add(k: jax.Array, sums: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        copy = roster.cell * copies + k
        label, regime = row.fetch("labels", copy).astype(jnp.int32), row.fetch("regime", copy)
        label = roster.owner(label, when=label >= 0)
        there = roster.record(label)
        in_other_chaos = (label >= 0) & (label != slot) & (there.regime == Regime.CHAOTIC)
        in_other_chaos &= there.counts
        is_elsewhere = (label == SETTLED) | ((label >= 0) & (label != slot) & ~there.counts)
        is_adrift = (label == OPEN) | (is_elsewhere & (regime == Regime.QUASIPERIODIC))
        counts = sums[0] + jnp.stack([label == slot, in_other_chaos, label == OPEN, is_adrift])
        return counts, jnp.where(in_other_chaos, label, sums[1])

    first = jnp.zeros(4, jnp.int32), slot
    (back, moved, unclear, adrift), other = lax.fori_loop(
        jnp.int32(0), jnp.where(slot >= 0, copies, 0), add, first
    )
    record = roster.record(slot)
    few = row.rule.basin_criteria.trial_doubts * copies.astype(row.rule.dtype)
    after_long = first_of(
        ((back + moved + unclear < copies) | (unclear > few), Standing.FAILED),
        (moved > 0, Standing.MERGED),
        otherwise=record.standing,
    )
    fails = (record.regime == Regime.QUASIPERIODIC) & ((adrift > few) | (back == 0))
    after_near = first_of(
        (back == copies, Standing.ABSORBS), (fails, Standing.FAILED), otherwise=Standing.HOLDS
    )
    record = record._replace(
        standing=jnp.where(is_long, after_long, after_near),
        owner=other,
        cycles_tried=_cycles(roster),
        has_lasted=is_long,
    )
    roster.put(slot, record, slot >= 0)
    return next_item(row)
