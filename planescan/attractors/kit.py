"""The kernels of a census, of which each is compiled when some batch first needs it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import jax
import numpy as np

from planescan_kernels import Backend, host_only

from ..method import Regime, is_one_of
from ..numerics import first_of
from ..orbits import CellPipeline, Engine, Orbit, Output, Reading, RunLength
from ..steppers import Rule
from ..wavefront import Pipeline, StageFunction, alone
from .ends import end_names, end_readings, regime_of_set
from .labels import CLOUDS, CYCLES, ESCAPED, OPEN, SETTLED, UNRESOLVED, UNSTABLE
from .lengths import growing_runs, trial_steps
from .roster import LANDMARKS, landmark_length

LABEL = Output("the label", np.int16, "")
_MOST_SLOTS = 2**14  # a label has 16 bits
_BYTES_FOR_ROSTERS = 2**27  # of one batch
_TABLES_OF_ORBITS = 64  # in one batch. Its few leaders must fill the vectors of a CPU

MakePipeline = Callable[[Rule, Backend], CellPipeline]
Made = TypeVar("Made")


def _label(row: Orbit) -> jax.Array:
    regime = regime_of_set(row)
    return first_of(
        (regime == Regime.ESCAPED, ESCAPED),
        (regime == Regime.UNSTABLE_CYCLE, UNSTABLE),
        (is_one_of(regime, *CYCLES, *CLOUDS), SETTLED),
        (regime == Regime.UNRESOLVED, OPEN),
        otherwise=UNRESOLVED,
    )


class OnDemand:
    """Makes each pipeline once, since most batches need only some of them."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}

    def __call__(self, key: Hashable, make: Callable[[], Made]) -> Made:
        if key not in self._made:
            with host_only():
                self._made[key] = make()
        made: Made = self._made[key]
        return made


class Kit:
    """`figures` are further readings of each orbit that gets a verdict."""

    def __init__(
        self,
        rule: Rule,
        length: RunLength,
        max_steps: int,
        backend: Backend,
        figures: Sequence[Reading] = (),
    ) -> None:
        self.rule, self.backend, self.length = rule, backend, length
        self.runs = list(growing_runs(length, max_steps))
        self.long_trial = replace(length, transient=trial_steps(length, max_steps))
        self.readings = [Reading(LABEL, _label), *end_readings(rule), *figures]
        self.names = end_names(rule) | {"labels": LABEL.buffer}
        self._once = OnDemand()
        self.engine(length)  # now, so that an unsupported operation shows before any work is done

    def engine(self, length: RunLength) -> Engine:
        return self._once(length, lambda: Engine(self.rule, length, self.backend, self.readings))

    def pipeline(self, make: MakePipeline) -> CellPipeline:
        return self._once(make, lambda: make(self.rule, self.backend))

    def stage(self, function: StageFunction) -> Pipeline:
        return self._once(function.function, lambda: alone(self.backend, self.rule, function))

    def slots(self, starts: int) -> int:
        """An orbit may found a set in each run, but only few sets can fail."""
        failures = self.rule.basin_criteria.failed_trials * len(self.runs)
        return min(starts + failures, _MOST_SLOTS)

    def most_cells(self, starts: int) -> int:
        """In one batch."""
        numbers = self.slots(starts) * LANDMARKS * landmark_length(self.rule)
        fitting = _BYTES_FOR_ROSTERS // (numbers * self.rule.dtype.itemsize)
        return max(1, min(_TABLES_OF_ORBITS * self.backend.busy_rows // starts, fitting))
