"""Follow starts until each has reached a known attractor, escaped, or used up its steps.

A walk, which only steps and looks up, settles nearly all. Between walks of growing length the
engine judges those that are left, which finds unstable cycles and hastens slow approaches.
"""

from collections.abc import Callable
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
from .atlas import Atlas
from .ends import Ends, end_readings
from .labels import ESCAPED, MEANINGS, UNRESOLVED, UNSTABLE
from .lengths import growing_runs
from .walk import LAST_LOOK, OPEN, blocks_in, walk_pipeline

BASIN = Output("basin", np.int16, "basin of attraction", attrs=flags(MEANINGS))


def _label(row: Orbit) -> jax.Array:
    return first_of(
        (row.verdict.regime == Regime.ESCAPED, ESCAPED),
        (row.verdict.regime == Regime.UNSTABLE_CYCLE, UNSTABLE),
        (row.path.escaped, UNRESOLVED),
        # More steps will not help a cycle that is missing from the atlas.
        ((row.cycle.period > 0) | row.accuracy.too_coarse, LAST_LOOK),
        otherwise=OPEN,
    )


def _second_opinion(row: Orbit) -> jax.Array:
    """An escape may have been the integrator's doing, or a step that failed."""
    return jnp.where(is_one_of(row.verdict.regime, Regime.TOO_COARSE, *FAULTS), UNRESOLVED, ESCAPED)


class Labeller:
    def __init__(self, rule: Rule, length: RunLength, max_steps: int, backend: Backend) -> None:
        self._backend, self._walk = backend, walk_pipeline(rule, backend)
        self._ends = end_readings(rule)
        readings = [Reading(BASIN, _label), *self._ends]
        self._runs = [
            (run.transient, Engine(rule, replace(run, transient=1024), backend, readings))
            for run in growing_runs(length, max_steps)
        ]
        self._escapes = None
        if rule.integrates:
            opinion = Reading(BASIN, _second_opinion, needs_verdict=True)
            self._escapes = Engine(rule, replace(length, transient=1024), backend, [opinion])

    def labels(
        self,
        points: Points,
        atlas: Atlas,
        cancel: Cancel,
        learn: Callable[[Ends], Atlas] | None = None,
    ) -> Array:
        """`learn` sees the orbits that are on no known attractor, and gives a better atlas."""
        cells, source = points.count, ALL_POINTS
        with closing(self._backend.table()) as table:
            points.upload(table)
            atlas.upload(table)
            self._runs[0][1].reserve(table, cells)
            for steps, engine in self._runs:
                if not self._walked(table, cells, source, steps, OPEN, cancel):
                    break
                source = Source(
                    starts=self._ends[0].output.buffer, status=BASIN.buffer, wanted=(OPEN,)
                )
                engine.run(table, cells, cancel, source)
                if learn:
                    left = np.isin(BASIN.download(table, cells), (OPEN, LAST_LOOK))
                    ends = Ends(*(r.output.download(table, cells)[left] for r in self._ends))
                    learn(ends).upload(table)
            else:
                self._walked(table, cells, source, 0, UNRESOLVED, cancel)
            if self._escapes:
                self._escapes.run(
                    table, cells, cancel, Source(status=BASIN.buffer, wanted=(ESCAPED,))
                )
            return BASIN.download(table, cells)

    def _walked(
        self, table: Table, cells: int, source: Source, steps: int, when_over: int, cancel: Cancel
    ) -> bool:
        """Says whether any cell is still open."""
        names = {"labels": BASIN.buffer, "ends": self._ends[0].output.buffer}
        if source.status:  # the first walk takes every cell
            source = replace(source, wanted=(OPEN, LAST_LOOK))
        shared = {"most_blocks": blocks_in(steps), "when_over": when_over}
        return self._walk.run(table, cells, cancel, source, shared, names)
