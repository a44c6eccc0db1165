"""Follow each cell of a batch from its start to its results, on the device."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from planescan_kernels import Backend, Cancel, Table, UnsupportedOperation, host_only

from ..steppers import Rule
from .cell import CellPipeline
from .fusion import fusion_pays
from .graph import SINGLE_TIMES, Graph
from .lengths.run_length import RunLength
from .lengths.timetable import all_runs
from .parts import needs_verdict, observers_for, parts_for
from .points import ALL_POINTS, Source
from .reading import Reading
from .row import Orbit
from .second_pass import SET_ASIDE


class Engine:
    """Compiles on creation, so that an unsupported operation shows before any work is done.

    Args:
        checkpoint: A step. The state is kept at `last_stop` before it.
        has_second_pass: Whether it may leave cells to an engine with the guarded derivative.
    """

    def __init__(
        self,
        rule: Rule,
        length: RunLength,
        backend: Backend,
        readings: Sequence[Reading],
        checkpoint: int | None = None,
        has_second_pass: bool = True,
    ) -> None:
        length.require_room_for(rule)
        self.rule, self.length, self._backend, self._readings = rule, length, backend, readings
        self._checkpoint = checkpoint
        judges, observers = (
            needs_verdict(rule, length, readings),
            observers_for(rule, length, readings),
        )
        runs = all_runs(rule, length, observers, checkpoint, judges=judges)
        is_fused = fusion_pays(rule, length, observers, backend)
        graph = Graph(rule, length, runs, observers, readings, judges, has_second_pass, is_fused)
        parts = parts_for(rule, length, readings, observers)
        self._pipeline = CellPipeline(backend, rule, graph.nodes(), Orbit, parts)
        self._shared, self._has_second_pass = runs.shared, has_second_pass
        self._buffers = runs.timetable.buffers(self._pipeline.numbers, rule.dtype)
        self._buffers["history"] = np.where(rule.logged, 0, rule.known_sizes).astype(rule.dtype)
        if rule.single:
            self._buffers[SINGLE_TIMES] = self._buffers["times"].astype(np.float32)

    def reserve(self, table: Table, cells: int) -> None:
        """Make room for the results."""
        for reading in self._readings:
            reading.output.reserve(table, cells)

    def run(
        self,
        table: Table,
        cells: int,
        cancel: Cancel,
        source: Source = ALL_POINTS,
        line: tuple[int, int] = (1, 1),
        into: Mapping[str, str] | None = None,
    ) -> None:
        """`line` is as for `Points`. `into` names other buffers for those of the results."""
        for name, values in self._buffers.items():
            table.write(name, values)
        if self._has_second_pass:
            table.reserve(SET_ASIDE, cells, np.int16)
        if self._pipeline.run(table, cells, cancel, source, self._shared, into, line):
            left = replace(source, status=SET_ASIDE, wanted=(1,))
            self._second.run(table, cells, cancel, left, line, into)

    @cached_property
    def _second(self) -> "Engine":
        same = self.length, self._backend, self._readings, self._checkpoint
        with host_only():
            try:
                return Engine(self.rule.with_guarded_derivative(), *same, has_second_pass=False)
            except UnsupportedOperation:  # too large, so those cells stay unresolved
                self.rule.what_ran["derivative"] = "plain"
                return Engine(self.rule, *same, has_second_pass=False)
