"""Follow starts until each has reached a known attractor, escaped, or used up its steps.

A walk, which only steps and looks up, settles nearly all. Between walks of growing length the
engine judges those that are left, and they are then compared with the attractors as in a census.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Backend, Cancel, Table

from ..method import FAULTS, Regime, is_one_of
from ..numerics import Array, first_of
from ..orbits import (
    ALL_POINTS,
    CellPipeline,
    Engine,
    Orbit,
    Output,
    Points,
    Reading,
    RunLength,
    Source,
    flags,
)
from ..steppers import Rule
from .approach import blocks_in, window_blocks
from .atlas import Atlas
from .catalogue import Attractor
from .comparing import comparison_pipeline
from .ends import end_names, end_readings, regime_of_set
from .kit import OnDemand
from .labels import ESCAPED, LAST_LOOK, MEANINGS, OPEN, UNRESOLVED, UNSTABLE
from .lengths import growing_runs
from .roster import as_buffers
from .walk import walk_pipeline

BASIN = Output("basin", np.int16, "basin of attraction", attrs=flags(MEANINGS))
_ONE_CELL = 2**30  # starts, so that all share one roster


def _label(row: Orbit) -> jax.Array:
    return first_of(
        (row.verdict.regime == Regime.ESCAPED, ESCAPED),
        (regime_of_set(row) == Regime.UNSTABLE_CYCLE, UNSTABLE),
        (row.path.escaped, UNRESOLVED),
        # More steps will not help a cycle that is missing from the atlas.
        ((row.cycle.period > 0) | row.accuracy.too_coarse, LAST_LOOK),
        otherwise=OPEN,
    )


def _second_opinion(row: Orbit) -> jax.Array:
    """An escape may have been the integrator's doing, or a step that failed."""
    return jnp.where(is_one_of(row.verdict.regime, Regime.TOO_COARSE, *FAULTS), UNRESOLVED, ESCAPED)


class Labeller:
    def __init__(
        self,
        rule: Rule,
        length: RunLength,
        max_steps: int,
        backend: Backend,
        attractors: Sequence[Attractor],
    ) -> None:
        self._rule, self._backend, self._walk = rule, backend, walk_pipeline(rule, backend)
        self._atlas = Atlas([a.shape for a in attractors], rule)
        records, landmarks = [a.record for a in attractors], [a.landmarks for a in attractors]
        self._roster = as_buffers(records, landmarks, rule)
        self._shared = dict.fromkeys(("slots", "run", "only_new", "is_trial"), 0)
        self._shared |= {"orbits": _ONE_CELL, "window": window_blocks(rule, length)}
        self._names = end_names(rule) | {"labels": BASIN.buffer}
        self._readings = [Reading(BASIN, _label), *end_readings(rule)]
        self._runs, self._once = list(growing_runs(length, max_steps)), OnDemand()
        self._engine(length)  # now, so that an unsupported operation shows before any work is done
        self._escapes = None
        if rule.integrates:
            opinion = Reading(BASIN, _second_opinion, needs_verdict=True)
            self._escapes = Engine(rule, replace(length, transient=1024), backend, [opinion])

    def labels(self, points: Points, cancel: Cancel) -> Array:
        cells, source = points.count, ALL_POINTS
        left = Source(
            starts=self._names["final_state"], status=BASIN.buffer, wanted=(OPEN, LAST_LOOK)
        )
        with closing(self._backend.table()) as table:
            points.upload(table)
            self._atlas.upload(table)
            self._engine(self._runs[0]).reserve(table, cells)
            for run in self._runs:
                if not self._walked(table, cells, source, run.transient, OPEN, cancel):
                    break
                source = left
                self._engine(run).run(table, cells, cancel, replace(left, wanted=(OPEN,)))
                for name, values in self._roster.items():
                    table.write(name, values)
                self._comparison.run(table, cells, cancel, left, self._shared, self._names)
            else:
                self._walked(table, cells, source, 0, UNRESOLVED, cancel)
            if self._escapes:
                escaped = Source(status=BASIN.buffer, wanted=(ESCAPED,))
                self._escapes.run(table, cells, cancel, escaped)
            return BASIN.download(table, cells)

    def _engine(self, run: RunLength) -> Engine:
        """The walk has been its transient."""
        length = replace(run, transient=1024)
        return self._once(length, lambda: Engine(self._rule, length, self._backend, self._readings))

    @property
    def _comparison(self) -> CellPipeline:
        return self._once("comparison", lambda: comparison_pipeline(self._rule, self._backend))

    def _walked(
        self, table: Table, cells: int, source: Source, steps: int, when_over: int, cancel: Cancel
    ) -> bool:
        """Says whether any cell is still open."""
        names = {"labels": BASIN.buffer, "ends": self._names["final_state"]}
        shared = {"most_blocks": min(blocks_in(steps), 2**30), "when_over": when_over}
        return self._walk.run(table, cells, cancel, source, shared, names)
