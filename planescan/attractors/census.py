"""Count the attractors that each cell's starts reach, in runs that grow while that is in doubt."""

from contextlib import closing
from itertools import count
from typing import Any

import numpy as np

from planescan_kernels import Backend, Cancel, Table

from ..numerics import Array
from ..orbits import ALL_POINTS, Engine, Output, Points, RunLength, Sampler, Source
from ..steppers import Rule
from ..stores import Results
from ..wavefront import Pipeline, alone
from .ends import Ends, end_readings
from .grouping import (
    CLOUD_POINTS,
    OWN_POINTS,
    PER_CELL,
    PER_ORBIT,
    Left,
    choose_leader,
    mark,
    match_cloud,
    match_cycles,
    measure_cloud,
    tally,
)
from .lengths import growing_runs
from .shapes import SCATTERED

COUNTS = (
    Output("attractors", np.int32, "number of attractors"),
    Output("escaped_starts", np.int32, "starts that escaped"),
    Output("unresolved_starts", np.int32, "starts that stayed unresolved"),
)
_UNTIL_SAMPLED: dict[str, Any] = {"any": "i4", "cloud": float, "samples": float}


class Census:
    """`starts` has a row for each start. Every cell gets them all."""

    def __init__(
        self, rule: Rule, length: RunLength, max_steps: int, starts: Array, backend: Backend
    ) -> None:
        self._rule, self._starts, self._backend = rule, rule.clock.appended(starts), backend
        ends = end_readings(rule)
        self._engines = [
            Engine(rule, run, backend, ends) for run in growing_runs(length, max_steps)
        ]
        self._names = {
            name: end.output.buffer for name, end in zip(Ends._fields, ends, strict=True)
        }
        self._names |= {output.name: output.buffer for output in COUNTS}
        self._sampler = Sampler(rule, backend, with_clock=True)
        self._match_cycles = match_cycles(rule, backend)
        self._mark, self._choose_leader, self._measure_cloud, self._match_cloud, self._tally = (
            alone(backend, rule, function)
            for function in (mark, choose_leader, measure_cloud, match_cloud, tally)
        )
        # Each cell needs room for a cloud.
        self.most_cells = max(1, min(8 * backend.busy_rows // len(starts), 2**15 // rule.size))

    def counts(self, points: Points, cancel: Cancel) -> Results:
        cells, orbits, source = points.count, points.count * len(self._starts), ALL_POINTS
        with closing(self._backend.table()) as table:
            points.from_each(self._starts).upload(table)
            self._make_room(table, cells, orbits)
            for engine in self._engines:
                engine.run(table, orbits, cancel, source)
                self._group(table, cells, orbits, cancel)
                if not self._any(self._tally, table, cells, cancel):
                    break
                self._run(self._mark, table, orbits, cancel)
                source = Source(starts=self._names["final_state"], status="unsure", wanted=(1,))
            return {output.name: output.download(table, cells) for output in COUNTS}

    def _group(self, table: Table, cells: int, orbits: int, cancel: Cancel) -> None:
        self._run(self._mark, table, orbits, cancel)
        own = Source(starts=self._names["final_state"], status="left", wanted=(Left.CLOUD,))
        self._sampler.run(table, orbits, cancel, (17, 53), OWN_POINTS, source=own, into="samples")
        leaders = Source(
            starts="leader state",
            parameters="leader parameters",
            status="leader is on",
            wanted=(Left.CLOUD,),
        )
        for round_ in count():
            if not self._any(self._choose_leader, table, cells, cancel, round_):
                return
            self._run(self._match_cycles, table, orbits, cancel)
            self._sampler.run(
                table, cells, cancel, SCATTERED, CLOUD_POINTS, source=leaders, into="cloud"
            )
            self._run(self._measure_cloud, table, cells, cancel)
            self._run(self._match_cloud, table, orbits, cancel)

    def _run(
        self, stages: Pipeline, table: Table, items: int, cancel: Cancel, round_: int = 0
    ) -> None:
        stages.run(table, items, cancel, self._names, starts=len(self._starts), round=round_)

    def _any(
        self, stages: Pipeline, table: Table, items: int, cancel: Cancel, round_: int = 0
    ) -> bool:
        table.reserve("any", 1, np.int32)
        self._run(stages, table, items, cancel, round_)
        return bool(table.read("any")[0])

    def _make_room(self, table: Table, cells: int, orbits: int) -> None:
        rule = self._rule
        self._engines[0].reserve(table, orbits)
        for output in COUNTS:
            output.reserve(table, cells)
        for length, buffers in ((orbits, PER_ORBIT), (cells, PER_CELL), (1, _UNTIL_SAMPLED)):
            for name, kind in buffers.items():
                table.reserve(name, length, rule.dtype if kind is float else kind)
        for name in ("leader state", "unit"):
            table.reserve(name, cells * rule.size, rule.dtype)
        table.reserve("leader parameters", cells * rule.parameters.spec.size, rule.dtype)
        table.write("history", np.asarray(rule.known_sizes, rule.dtype))
