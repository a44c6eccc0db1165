"""Several measures, taken together in one pass over each orbit."""

from collections.abc import Sequence

import numpy as np

from .option import Array, Context, Option
from .orbit import Outcome, Tracker

# These say something of an orbit that escaped: where it went, and what the others do without it.
_KEPT_IF_ESCAPED = ("states", "invasion_rate")


class Plan:
    def __init__(self, options: Sequence[Option], context: Context) -> None:
        self.readings = [option._reading(context) for option in options]
        self.tracker = Tracker(
            context.rule,
            context.timing,
            context.backend,
            [observer for reading in self.readings for observer in reading.observers],
            verdict=any(reading.needs_verdict for reading in self.readings),
            last_states=max(reading.last_states for reading in self.readings),
        )

    def read(self, outcome: Outcome) -> dict[str, Array]:
        results = {}
        for reading in self.readings:
            output = reading.output
            with np.errstate(all="ignore"):  # escaped rows hold anything
                values = np.array(reading.read(outcome), output.dtype)
            if values.dtype.kind == "f" and output.name not in _KEPT_IF_ESCAPED:
                values[outcome.escaped] = np.nan
            results[output.name] = values
        return results
