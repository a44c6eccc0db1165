"""Orbits that are only sampled, with nothing measured on the way."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import (
    BUDGET,
    NEXT,
    RETIRE,
    TICKET,
    Backend,
    Cancel,
    Stage,
    Table,
    Values,
    Write,
    fetch,
)

from ..numerics import Array, first_of, flush
from ..steppers import Dynamics, Rule
from .points import ALL_POINTS, POINT_BUFFERS, POINT_WHOLES, Points, Source, point_of
from .stage import Changes, Pipeline, stage

SAMPLES_PER_STRIDE = 16
_LONGEST_WAIT = 2**30  # steps that a row can count


@stage(
    wholes=("items", "skip", "skip_waits", *POINT_WHOLES),
    goes=("record",),
    buffers=POINT_BUFFERS,
    generic=True,
)
def _start(rule: Rule, row: Values, shared: Values) -> Changes:
    cell = row[TICKET]
    state, parameters, wanted = point_of(rule, shared, cell)
    return {
        "cell": cell,
        "state": state,
        "parameters": parameters,
        "taken": 0,
        "wait": shared["skip"],
        "waits": shared["skip_waits"],
        NEXT: first_of(
            (cell >= shared["items"], RETIRE),
            (~wanted, shared["again"]),
            otherwise=shared["to record"],
        ),
    }


@stage(
    wholes=("samples", "pattern", "inner"),
    goes=("start",),
    buffers={"strides": "i4", "recorded": float},
)
def _record(rule: Rule, row: Values, shared: Values, width: int) -> Changes:
    """The next sample is due after `wait` steps, and then `waits` times `_LONGEST_WAIT`."""
    dynamics = Dynamics(rule, row["parameters"])

    def sample(carry: tuple[jax.Array, ...], _: None) -> tuple[tuple[jax.Array, ...], jax.Array]:
        state, wait, waits, taken, budget = carry
        wanted = taken < shared["samples"]
        steps = jnp.where(wanted, jnp.minimum(wait, budget), 0)
        state = lax.fori_loop(jnp.int32(0), steps, lambda _, x: dynamics.step(x), state)
        over = wanted & (steps == wait)
        due = over & (waits == 0)
        state = jnp.where(due, flush(state), state)
        place = lax.rem(lax.div(taken, np.int32(SAMPLES_PER_STRIDE)), shared["pattern"])
        stride, more = fetch(shared["strides"], place, (2,))
        wait = first_of((due, stride), (over, _LONGEST_WAIT), otherwise=wait - steps)
        waits = jnp.where(due, more, waits - over)
        # No step follows a sample that was not due, so those that are come first.
        budget = jnp.where(due, budget - steps, 0)
        shown = jnp.where(shared["inner"] > 0, state, rule.outer(state))[:width]
        return (state, wait, waits, taken + due, budget), shown

    first: tuple[jax.Array, ...] = (
        *(row[name] for name in ("state", "wait", "waits", "taken")),
        shared[BUDGET],
    )
    (state, wait, waits, taken, _), samples = lax.scan(sample, first, length=SAMPLES_PER_STRIDE)
    index = (row["cell"] * shared["samples"] + row["taken"]) * width
    return {
        "state": state,
        "wait": wait,
        "waits": waits,
        "taken": taken,
        "recorded": Write(index, samples, (taken - row["taken"]) * width),
        NEXT: jnp.where(taken < shared["samples"], shared["again"], shared["to start"]),
    }


class Sampler:
    """Its samples are whole states `with_clock`, and otherwise the user's variables."""

    def __init__(self, rule: Rule, backend: Backend, *, with_clock: bool = False) -> None:
        self.rule, self._backend = rule, backend
        self._width = rule.size if with_clock else rule.dimension
        columns: dict[str, Any] = {
            "state": np.zeros(rule.size, rule.dtype),
            "parameters": np.zeros(rule.parameters.spec.shape, rule.dtype),
        } | dict.fromkeys(("cell", "taken", "wait", "waits"), np.zeros((), np.int32))
        stages = {
            "start": Stage(_start.kernel(backend, rule, columns)),
            "record": Stage(_record.kernel(backend, rule, columns, width=self._width)),
        }
        self._pipeline = Pipeline(backend, stages)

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
        shared = dict(zip(("skip", "skip_waits"), _waits(skip), strict=True)) | source.shared
        shared |= {"samples": samples, "pattern": len(strides), "inner": inner}
        self._pipeline.run(table, cells, cancel, source.buffers | {"recorded": into}, **shared)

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
