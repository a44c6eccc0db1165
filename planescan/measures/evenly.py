"""Measures that need states at equal times, on a flow whose steps adapt.

They get an orbit of their own, whose steps all take the time `dt`. The other measures of the scan
are then the same with them or without them.
"""

from collections.abc import Callable
from dataclasses import replace

from planescan_kernels import Cancel, Table

from ..numerics import Array
from ..orbits import Context, Engine, Reading, RunLength, Source, note

_STEPS_IF_CHOSEN = 2**16  # some hundreds of turns, at the `dt` that a scan chooses


def on_even_steps(prepare: Callable[[Context], Reading], context: Context) -> Reading:
    """With a fixed length it begins at the cell's start, and else where the verdict was reached."""
    if context.rule.stepper.is_even:
        return prepare(context)
    rule, asked = context.rule.evenly(), context.length
    length = RunLength(asked.transient, asked.steps)
    if asked.is_chosen:
        length = RunLength(0, min(_STEPS_IF_CHOSEN, asked.most_steps))
    reading = prepare(replace(context, rule=rule, length=length))
    parts = [reading, *reading.extras]
    engine = Engine(rule, length, context.backend, parts)
    origins = [note(name, rule) for name in ("state" if asked.is_chosen else "start", "parameters")]
    source = Source(starts=origins[0].output.buffer, parameters=origins[1].output.buffer)

    def run(table: Table, cells: int, cancel: Cancel) -> dict[str, Array]:
        engine.reserve(table, cells)
        engine.run(table, cells, cancel, source)
        return {part.output.name: part.output.download(table, cells) for part in parts}

    extras = [Reading(extra.output, None) for extra in reading.extras]
    return replace(reading, read=None, observers=(), afterwards=run, notes=origins, extras=extras)
