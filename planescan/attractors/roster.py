"""The sets on which a cell's orbits have been found, as they are kept on the device.

Each cell has room for `slots` sets. Orbit k of a cell has the number `cell * starts + k`, and its
label is the slot of the set on which it lies.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..method import is_one_of
from ..numerics import Array
from ..orbits import CellRow
from ..steppers import Rule
from .labels import CLOUDS

LANDMARKS = 4  # of each set
ROSTER_INTS = ("orbits", "slots")
ROSTER_BUFFERS = {"records": "i4", "landmarks": float, "sets": "i4", "labels": "i2"}

Carry = TypeVar("Carry")


class Standing(IntEnum):
    UNTRIED = 0
    HOLDS = 1  # it counts as an attractor
    ABSORBS = 2  # and any orbit that passes its landmarks lies in its basin
    FAILED = 3
    MERGED = 4  # it is a part of its `owner`, or leads there


class Record(NamedTuple):
    """What is known of a set."""

    regime: Any
    period: Any
    lap: Any  # the steps of a cycle
    standing: Any
    owner: Any = 0
    leader: Any = 0  # the orbit that was first found on it, counted within the cell
    run: Any = 0  # in which that happened
    cycles_tried: Any = 0  # how many cycles the cell had at its last trial
    has_lasted: Any = 0  # it needs no long trial

    @property
    def is_cloud(self) -> jax.Array:
        return is_one_of(self.regime, *CLOUDS)

    @property
    def counts(self) -> jax.Array:
        return is_one_of(self.standing, Standing.HOLDS, Standing.ABSORBS)

    def packed(self) -> jax.Array:
        return jnp.stack([jnp.asarray(field, jnp.int32) for field in self])


class Landmark(NamedTuple):
    """A point of a set, to which every orbit on the set comes near again and again."""

    state: jax.Array  # inner
    # The unit of each variable is its own size, within these limits.
    least_unit: jax.Array
    most_unit: jax.Array
    radius: jax.Array  # what counts as near, in those units
    kick: jax.Array  # by which an orbit is helped along a torus that fills slowly, or 0

    def units(self, point: jax.Array) -> jax.Array:
        """At a point in the user's units."""
        return jnp.clip(jnp.abs(point), self.least_unit, self.most_unit)

    def packed(self) -> jax.Array:
        return jnp.concatenate([*self[:-2], jnp.stack([self.radius, self.kick])])

    @classmethod
    def unpacked(cls, values: jax.Array) -> Self:
        state, least_unit, most_unit = values[:-2].reshape(3, -1)
        return cls(state, least_unit, most_unit, values[-2], values[-1])


def landmark_length(rule: Rule) -> int:
    return 3 * rule.size + 2


class Roster(NamedTuple):
    """That of one cell, as a stage sees it."""

    row: CellRow
    cell: jax.Array

    @classmethod
    def of_item(cls, row: CellRow, item: jax.Array, items: Any) -> Self:
        """Where each cell has so many `items`."""
        return cls(row, lax.div(item, jnp.int32(items)))

    @property
    def size(self) -> jax.Array:
        return self.row.fetch("sets", self.cell)

    def place(self, slot: Any) -> jax.Array:
        return self.cell * self.row.shared["slots"] + jnp.int32(slot)

    def record(self, slot: Any) -> Record:
        return Record(*self.row.fetch("records", self.place(slot), (len(Record._fields),)))

    def put(self, slot: Any, record: Record, when: Any) -> None:
        self.row.put("records", self.place(slot), record.packed(), when)

    def landmark(self, slot: Any, number: Any) -> Landmark:
        shape = (landmark_length(self.row.rule),)
        place = self.place(slot) * LANDMARKS + number
        return Landmark.unpacked(self.row.fetch("landmarks", place, shape))

    def owner(self, slot: jax.Array, when: jax.Array) -> jax.Array:
        """The set that this one has been merged into, if it has."""
        owner: jax.Array = lax.while_loop(
            lambda slot: when & (self.record(slot).standing == Standing.MERGED),
            lambda slot: self.record(slot).owner,
            slot,
        )
        return owner

    def over_sets(self, body: Callable[[jax.Array, Record, Carry], Carry], first: Carry) -> Carry:
        def visit(slot: jax.Array, carry: Carry) -> Carry:
            return body(slot, self.record(slot), carry)

        last: Carry = lax.fori_loop(jnp.int32(0), self.size, visit, first)
        return last

    def count_labels(
        self, tests: Callable[[jax.Array], Sequence[jax.Array]], when: Any = True
    ) -> jax.Array:
        """How many of the cell's orbits have a label that passes each of these tests."""
        starts = self.row.shared["orbits"]

        def add(k: jax.Array, counts: jax.Array) -> jax.Array:
            label = self.row.fetch("labels", self.cell * starts + k).astype(jnp.int32)
            return counts + jnp.stack(tests(label))

        none = jnp.zeros(len(tests(jnp.int32(0))), jnp.int32)
        counts: jax.Array = lax.fori_loop(jnp.int32(0), jnp.where(when, starts, 0), add, none)
        return counts


def as_buffers(
    records: Sequence[Record], landmarks: Sequence[Array], rule: Rule
) -> dict[str, Array]:
    """The roster of one cell that has these sets."""
    unused = np.zeros((1, LANDMARKS, landmark_length(rule)))
    return {
        "records": np.array([*records, Record(0, 0, 0, 0)], np.int32),
        "landmarks": np.concatenate([*(one[None] for one in landmarks), unused]).astype(rule.dtype),
        "sets": np.array([len(records)], np.int32),
        **dict.fromkeys(("first new", "on trial"), np.zeros(1, np.int32)),
    }
