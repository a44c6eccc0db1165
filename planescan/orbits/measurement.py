"""Several measures, taken together in one pass over each orbit."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from planescan_kernels import Cancel

from ..numerics import Array
from .engine import Engine
from .points import Points
from .reading import Context, Output, Reading

# It is counted for each tile, and is no variable of the result.
CAUSE = Reading(Output("the cause", np.int8, ""), lambda row: row.verdict.cause, needs_verdict=True)
_STEPS_TAKEN = Reading(
    Output("steps_taken", np.int32, "steps taken"),
    lambda row: row.length.steps_in_all,
    needs_verdict=True,
)


class Measurement:
    """The host sends the points and gets the finished variables."""

    def __init__(self, asked: Sequence[Reading], context: Context) -> None:
        self._backend, self.asked = context.backend, asked
        self.readings = [part for reading in asked for part in (reading, *reading.extras)]
        if context.rule.integrates:
            self.readings.append(_integration_error(context))
        if context.length.is_chosen:
            self.readings.append(_STEPS_TAKEN)
        self.judges = any(reading.needs_verdict for reading in self.readings)
        self._given = [*self.readings, CAUSE] if self.judges else self.readings
        read = [part for r in self._given for part in (r, *r.notes) if part.read is not None]
        read = list({reading.output.name: reading for reading in read}.values())  # notes may repeat
        checkpoint = next((r.checkpoint for r in asked if r.checkpoint is not None), None)
        self._engine = Engine(context.rule, context.length, context.backend, read, checkpoint)

    def compute(self, points: Points, cancel: Cancel) -> dict[str, Array]:
        """Each result has a row for each cell. Raises `Cancelled` soon after `cancel` is set."""
        with closing(self._backend.table()) as table:
            points.upload(table)
            self._engine.reserve(table, points.count)
            self._engine.run(table, points.count, cancel, line=points.line)
            results: dict[str, Array] = {}
            for reading in self._given:
                if reading.afterwards is not None:
                    results |= reading.afterwards(table, points.count, cancel)
                elif reading.read is not None:
                    results[reading.output.name] = reading.output.download(table, points.count)
            return results


def _integration_error(context: Context) -> Reading:
    """Every scan of an integrated system has it, asked for or not."""
    attrs = {"tolerance": context.rule.criteria.integration_error}
    output = Output("integration_error", context.rule.dtype, "integration error", attrs=attrs)
    return Reading(output, lambda row: row.accuracy.error, kept_if_escaped=True)
