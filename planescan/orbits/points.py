"""Give each cell of a batch its start and its parameters, on the device, from the axes."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Table, Values, fetch

from ..numerics import Array
from ..steppers import Rule

# What a stage must declare to call `point_of`.
POINT_INTS = ("has starts", "has parameters", "wanted", "also wanted")
POINT_BUFFERS = {
    **dict.fromkeys(("values", "own starts", "own parameters"), float),
    **dict.fromkeys(("form", "layout", "places"), "i4"),
    **dict.fromkeys(("status", "fine"), "i2"),
}


@dataclass(frozen=True)
class Points:
    """The starts and parameters of `count` cells, as the few values from which they all follow.

    Args:
        layout: (offset, stride, length) for each state variable, the clock's included, and then
            each parameter. At the place k it has the value `values[offset + k // stride % length]`.
        places: Those of the cells, unless they are 0, 1, 2...
        line: (stride, length) of the axis along which each cell starts where the last one ended.
        inner: Whether the starts are inner states already.
        fine: Which of the `values` are too near a neighbour on their axis for float32, if any are.
    """

    values: Array
    layout: Array
    count: int
    places: Array | None = None
    line: tuple[int, int] = (1, 1)
    inner: bool = False
    fine: Array | None = None

    @classmethod
    def listed(cls, states: Array, parameters: Array, *, inner: bool = False) -> Self:
        """From a row of each array for each cell."""
        count, columns = len(states), np.hstack([states, parameters]).T
        layout = [(k * count, 1, count) for k in range(len(columns))]
        return cls(columns.ravel(), np.array(layout, np.int32), count, inner=inner)

    def from_each(self, starts: Array) -> Self:
        """With an orbit from each of these starts in place of each cell."""
        count, size = starts.shape
        own = [(len(self.values) + k * count, 1, count) for k in range(size)]
        layout = np.concatenate([own, self.layout[size:] * [1, count, 1]]).astype(np.int32)
        values, places = np.append(self.values, starts.T), self.places
        if places is not None:
            places = np.add.outer(places * count, np.arange(count)).ravel()
        fine = None if self.fine is None else np.pad(self.fine, (0, starts.size))
        return type(self)(values, layout, self.count * count, places, inner=self.inner, fine=fine)

    def upload(self, table: Table) -> None:
        listed = self.places is not None
        table.write("values", self.values)
        table.write("layout", self.layout)
        table.write("form", np.array([listed, self.inner], np.int32))
        table.write("places", np.asarray(self.places if listed else [0], np.int32))
        if self.fine is None:
            table.reserve("fine", 1, np.int16)
        else:
            table.write("fine", self.fine.astype(np.int16))
        for unused in ("own starts", "own parameters"):
            table.reserve(unused, 1, self.values.dtype)
        table.reserve("status", 1, np.int16)


@dataclass(frozen=True, kw_only=True)
class Source:
    """Where a run departs from the `Points` on its table. Buffers have an item for each cell.

    Args:
        starts: A buffer of inner states.
        status: A buffer of int16. Only the cells for which it has a `wanted` value are run.
        wanted: One value or two.
    """

    starts: str | None = None
    parameters: str | None = None
    status: str | None = None
    wanted: tuple[int, ...] = (0,)

    @property
    def buffers(self) -> dict[str, str]:
        names = {
            "own starts": self.starts,
            "own parameters": self.parameters,
            "status": self.status,
        }
        return {name: there for name, there in names.items() if there}

    @property
    def shared(self) -> dict[str, Any]:
        values = bool(self.starts), bool(self.parameters), self.wanted[0], self.wanted[-1]
        return dict(zip(POINT_INTS, values, strict=True))


ALL_POINTS = Source()


class Point(NamedTuple):
    state: jax.Array  # inner
    parameters: jax.Array
    wanted: jax.Array


def _indices(rule: Rule, shared: Values, cell: jax.Array) -> jax.Array:
    """Those of a cell's values."""
    place = jnp.where(fetch(shared["form"], 0) > 0, fetch(shared["places"], cell), cell)
    shape = rule.size + rule.parameters.spec.size, 3
    offset, stride, length = fetch(shared["layout"], 0, shape).T
    return offset + lax.rem(lax.div(place, stride), length)


def is_on_fine_axis(rule: Rule, shared: Values, cell: jax.Array) -> jax.Array:
    """Whether float32 could hardly tell the cell from a neighbour."""
    return (fetch(shared["fine"], _indices(rule, shared, cell)) > 0).any()


def point_of(rule: Rule, shared: Values, cell: jax.Array) -> Point:
    size, count, inner = rule.size, rule.parameters.spec.size, fetch(shared["form"], 1) > 0
    values = fetch(shared["values"], _indices(rule, shared, cell))
    outer = rule.parameters.start(values[: rule.dimension], values[size:])
    outer = jnp.concatenate([outer, values[rule.dimension : size]])
    state = jnp.where(inner, values[:size], rule.inner(outer))
    parameters = fetch(shared["own parameters"], cell, (count,))
    status = fetch(shared["status"], cell)
    return Point(
        jnp.where(shared["has starts"] > 0, fetch(shared["own starts"], cell, (size,)), state),
        jnp.where(shared["has parameters"] > 0, parameters, values[size:]),
        (status == shared["wanted"]) | (status == shared["also wanted"]),
    )
