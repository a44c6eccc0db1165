"""The stages that sum a census up: how many starts have each fate, and the sets by size."""

import jax
import jax.numpy as jnp

from ..orbits import CellRow
from ..wavefront import next_item, stage
from .labels import ESCAPED, NOWHERE, OPEN, UNRESOLVED, UNSTABLE
from .roster import ROSTER_BUFFERS, ROSTER_INTS, Record, Roster

TOTALS = ("attractors", "escaped", "unstable", "unresolved")

_tallying = stage(
    ints=(*ROSTER_INTS, "surplus"),
    buffers=ROSTER_BUFFERS | dict.fromkeys(("totals", "members", "ranks"), "i4"),
    generic=True,
)


@_tallying
def count_fates(row: CellRow) -> jax.Array:
    """For each cell, in the order of `TOTALS`."""
    roster = Roster(row, row.ticket)
    attractors = roster.over_sets(lambda _, record, count: count + record.counts, jnp.int32(0))
    others = roster.count_labels(
        lambda label: (label == ESCAPED, label == UNSTABLE, (label == UNRESOLVED) | (label == OPEN))
    )
    row.put("totals", roster.cell, jnp.append(attractors, others))
    return next_item(row)


def _slot(row: CellRow) -> tuple[Roster, jax.Array, jax.Array]:
    """The roster and the slot that the ticket names, and whether that holds an attractor."""
    roster = Roster.of_item(row, row.ticket, row.shared["slots"])
    slot = row.ticket - roster.place(0)
    return roster, slot, (slot < roster.size) & roster.record(slot).counts


@_tallying
def count_members(row: CellRow) -> jax.Array:
    """For each slot."""
    roster, slot, counts = _slot(row)
    row.put("members", row.ticket, roster.count_labels(lambda label: [label == slot], counts))
    return next_item(row)


@_tallying
def rank_set(row: CellRow) -> jax.Array:
    """For each slot: how many attractors have more starts, or as many and an earlier slot."""
    roster, slot, counts = _slot(row)
    own = row.fetch("members", row.ticket)

    def add(other: jax.Array, record: Record, rank: jax.Array) -> jax.Array:
        members = row.fetch("members", roster.place(other))
        return rank + (record.counts & ((members > own) | ((members == own) & (other < slot))))

    row.put("ranks", row.ticket, jnp.where(counts, roster.over_sets(add, jnp.int32(0)), NOWHERE))
    return next_item(row)
