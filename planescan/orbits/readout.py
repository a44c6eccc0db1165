"""The stage that writes a cell's results, and frees its row."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp

from planescan_kernels import NEXT, Backend, Kernel, Values, put

from ..steppers import Rule
from .observer import Observers
from .outcome import Outcome
from .reading import Reading
from .stage import Changes, Columns, stage

LAST_STAGES = ("audit", "enter cycle", "read out")


def last_stages(shared: Values, cyclic: jax.Array) -> jax.Array:
    """A cycle is shown to the observers that want a lap, if there are any, and then read out.

    Any other orbit is first audited, if the precision is mixed.
    """
    wanted = jnp.where(cyclic, shared["to enter cycle"], shared["to audit"])
    return jnp.where(wanted >= 0, wanted, shared["to read out"])


class _Readings:
    def __init__(self, readings: Sequence[Reading]) -> None:
        self.readings = readings = sorted(readings, key=lambda reading: reading.output.name)
        self.key: Hashable = tuple(reading.key for reading in readings)


@stage(reals=("steps",), goes=("start", "follow"), brief=True)
def _read_out(
    rule: Rule, row: Values, shared: Values, observers: Observers, wanted: _Readings
) -> Changes:
    outcome, writes = Outcome(rule, row, observers, row.get("measured", shared["steps"])), {}
    for reading in wanted.readings:
        assert reading.read is not None
        output = reading.output
        values = jnp.asarray(reading.read(outcome)).astype(output.buffer_type)
        assert values.size == output.buffer_length, output.name
        if values.dtype.kind == "f" and not reading.kept_if_escaped:
            values = jnp.where(outcome.escaped, output.missing_in_buffer, values)
        writes[output.buffer] = put(row["cell"], values)
    return writes | {
        NEXT: jnp.where(row["cells_left"] > 0, shared["to follow"], shared["to start"])
    }


def read_out_kernel(
    backend: Backend,
    rule: Rule,
    columns: Columns,
    observers: Observers,
    readings: Sequence[Reading],
) -> Kernel:
    wanted = _Readings(readings)
    buffers = {reading.output.buffer: reading.output.buffer_type for reading in wanted.readings}
    function = replace(_read_out, buffers=buffers)
    return function.kernel(backend, rule, columns, observers=observers, wanted=wanted)
