"""The stage that writes a cell's results, and frees its row."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from ..wavefront import StageFunction
from .reading import Reading
from .row import FINDINGS, Orbit


def ending(row: Orbit) -> jax.Array:
    """The next queue of an orbit whose verdict is final.

    A cycle is shown to any observers that want a lap. Any other verdict from float32 is checked.
    """
    of_cycle, of_other = row.to("enter cycle", "read out"), row.to("check float32", "read out")
    return jnp.where(row.cycle.period > 0, of_cycle, of_other)


def reading_out(readings: Sequence[Reading]) -> StageFunction:
    readings = sorted(readings, key=lambda reading: reading.output.name)

    def read_out(row: Orbit) -> jax.Array:
        for reading in readings:
            assert reading.read is not None
            output = reading.output
            values = jnp.asarray(reading.read(row)).astype(output.buffer_type)
            assert values.size == output.buffer_length, output.name
            if values.dtype.kind == "f" and not reading.kept_if_escaped:
                values = jnp.where(row.path.escaped, output.missing_in_buffer, values)
            row.put(output.buffer, row.cell.number, values)
        return jnp.where(row.cell.left > 0, row.to("follow"), row.to("start"))

    return StageFunction(
        function=read_out,
        uses=(*FINDINGS, "cell", "length", "tally"),
        reals=("steps",),
        buffers={reading.output.buffer: reading.output.buffer_type for reading in readings},
        brief=True,
        key=tuple(reading.key for reading in readings),
    )
