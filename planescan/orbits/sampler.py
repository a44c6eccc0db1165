"""Orbits that are only sampled, with nothing measured on the way."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import Backend, Cancel, Table, Write

from ..numerics import Array, first_of, flush
from ..steppers import Rule
from ..wavefront import Node, Part, stage
from .cell import CellPipeline, CellRow, integer, starting, vector
from .points import ALL_POINTS, Points, Source

SAMPLES_PER_STRIDE = 16
_LONGEST_WAIT = 2**30  # steps that a row can count


class _Sampling(Part[Any]):
    name = "sampling"
    state = vector()
    taken = integer()  # samples
    wait = integer()  # the next is due after so many steps,
    waits = integer()  # and then so many times `_LONGEST_WAIT`


class _Row(CellRow):
    sampling: _Sampling


@stage(uses=("cell", "sampling"), ints=("skip", "skip_waits"), generic=True)
def _set_out(row: _Row) -> jax.Array:
    own = row.sampling
    own.state, own.taken = row.cell.start, 0
    own.wait, own.waits = row.shared["skip"], row.shared["skip_waits"]
    return row.to("record")


@stage(
    uses=("cell", "sampling"),
    ints=("samples", "pattern", "inner"),
    buffers={"strides": "i4", "recorded": float},
)
def _record(row: _Row, width: int) -> jax.Array:
    rule, stepper, shared, own = row.rule, row.stepper, row.shared, row.sampling

    def sample(carry: tuple[jax.Array, ...], _: None) -> tuple[tuple[jax.Array, ...], jax.Array]:
        state, wait, waits, taken, budget, spent = carry
        wanted = taken < shared["samples"]
        steps = jnp.where(wanted, jnp.minimum(wait, budget), 0)
        state = lax.fori_loop(jnp.int32(0), steps, lambda _, x: stepper.step(x), state)
        over = wanted & (steps == wait)
        due = over & (waits == 0)
        state = jnp.where(due, flush(state), state)
        place = lax.rem(lax.div(taken, np.int32(SAMPLES_PER_STRIDE)), shared["pattern"])
        stride, more = row.fetch("strides", place, (2,))
        wait = first_of((due, stride), (over, _LONGEST_WAIT), otherwise=wait - steps)
        waits = jnp.where(due, more, waits - over)
        # No step follows a sample that was not due, so those that are come first.
        budget = jnp.where(due, budget - steps, 0)
        shown = jnp.where(shared["inner"] > 0, state, rule.outer(state))[:width]
        return (state, wait, waits, taken + due, budget, spent + steps), shown

    before = own.taken
    first: tuple[jax.Array, ...] = own.state, own.wait, own.waits, before, row.budget, jnp.int32(0)
    end, samples = lax.scan(sample, first, length=SAMPLES_PER_STRIDE)
    own.state, own.wait, own.waits, own.taken, _, spent = end
    row.spend(spent)
    index = (row.cell.number * shared["samples"] + before) * width
    row.writes["recorded"] = Write(index, samples, (own.taken - before) * width)
    return jnp.where(own.taken < shared["samples"], row.again, row.to("start"))


class Sampler:
    """Its samples are whole states `with_clock`, and otherwise the user's variables."""

    def __init__(self, rule: Rule, backend: Backend, *, with_clock: bool = False) -> None:
        self.rule, self._backend = rule, backend
        self._width = rule.size if with_clock else rule.dimension
        graph = [
            Node("start", starting(_set_out, rule), ["record"]),
            Node("record", _record, ["start"], options={"width": self._width}),
        ]
        self._pipeline = CellPipeline(backend, rule, graph, _Row, [_Sampling()])

    def run(
        self,
        table: Table,
        cells: int,
        cancel: Cancel,
        strides: Sequence[int],
        samples: int,
        *,
        skip: int = 0,
        inner: bool = False,
        source: Source = ALL_POINTS,
        into: str = "recorded",
    ) -> None:
        """Fill a buffer with samples, which are in the user's units or `inner`.

        The first sample is `skip` steps on. Each of `strides` in turn then serves for 16 samples.
        """
        table.write("strides", np.array([_waits(stride) for stride in strides], np.int32))
        table.reserve(into, cells * samples * self._width, self.rule.dtype)
        shared = dict(zip(("skip", "skip_waits"), _waits(skip), strict=True))
        shared |= {"samples": samples, "pattern": len(strides), "inner": inner}
        self._pipeline.run(table, cells, cancel, source, shared, {"recorded": into})

    def samples(
        self, states: Array, parameters: Array, cancel: Cancel, strides: Sequence[int], **how: Any
    ) -> Array:
        """From inner states on the host, with 16 samples for each of `strides`."""
        count = SAMPLES_PER_STRIDE * len(strides)
        with closing(self._backend.table()) as table:
            Points.listed(states, parameters, inner=True).upload(table)
            self.run(table, len(states), cancel, strides, count, **how)
            return table.read("recorded").reshape(len(states), count, self._width)


def _waits(steps: int) -> tuple[int, int]:
    more, wait = divmod(max(0, steps - 1), _LONGEST_WAIT)
    return wait + (steps > 0), more
