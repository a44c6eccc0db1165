"""Measures for benchmarks: all of a cell's steps in each precision, with those of every search."""

import jax
import numpy as np

from ..cell import Span, integer
from ..reading import Context, Named, Output, Reading
from ..row import Tally


class StepTally(Tally):
    single_steps = integer(Span.CELL)
    double_steps = integer(Span.CELL)

    def add(self, steps: jax.Array) -> None:
        if self.row.rule.dtype == np.float32:
            self.single_steps += steps.astype(np.int32)
        else:
            self.double_steps += steps.astype(np.int32)


def _step_count(name: str, context: Context) -> Reading:
    output = Output(name, np.int32, name.replace("_", " "))
    return Reading(output, lambda row: row.tally.get(name), settings={"column": name})


STEP_COUNTS = (Named("single_steps", _step_count), Named("double_steps", _step_count))
