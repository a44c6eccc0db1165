"""A table of orbits on a back end."""

from collections.abc import Hashable, Mapping
from threading import Event

import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Backend, Kernel

from ...systems import Rule
from .kernels import first_row
from .outcome import Array
from .stages import Fault, Observers, carries
from .timetable import Leg, Timing

Rows = NDArray[np.intp]

_SHORTER_STRIDES = (4, 1)


class Cancelled(Exception):
    """The scan was stopped while this batch ran."""


class Batch:
    def __init__(
        self,
        backend: Backend,
        kernels: Mapping[str, Kernel],
        rule: Rule,
        observers: Observers,
        given: Mapping[str, Array],
        cancel: Event,
    ) -> None:
        count = len(given["state"])
        columns = {
            name: np.broadcast_to(value, (count, *value.shape))
            for name, value in first_row(rule, observers).items()
        } | dict(given)
        self._names = list(columns)
        self._table = backend.table({name: np.array(c, order="C") for name, c in columns.items()})
        self._kernels = kernels
        # A processor takes a few rows at a time, to notice Ctrl-C. A GPU needs them all at once.
        self._rows_per_run = 1024 if backend.table_rows <= 8192 else backend.table_rows
        self._longest_stride = np.full(count, np.iinfo(np.int32).max)
        self.cancel = cancel
        self.all_rows: Rows = np.arange(count)
        self.escaped = np.zeros(count, bool)

    def close(self) -> None:
        self._table.close()

    def read(self, column: str) -> Array:
        return self._table.read(column).copy()

    def carried(self, observers: Observers) -> dict[Hashable, dict[str, Array]]:
        names = carries(observers, {name: name for name in self._names})
        return {
            observer.key: {own: self.read(column) for own, column in columns.items()}
            for observer, columns in zip(observers.values(), names, strict=True)
        }

    def run(self, stage: str, rows: Rows, **shared: float) -> None:
        """A stage that this run has no need of, and so no kernel for, does nothing."""
        for first in range(0, len(rows) * (stage in self._kernels), self._rows_per_run):
            if self.cancel.is_set():
                raise Cancelled
            self._table.run(self._kernels[stage], rows[first : first + self._rows_per_run], shared)

    def advance(self, stage: str, rows: Rows, leg: Leg, timing: Timing) -> Rows:
        """Take the rows along a leg, and give those that have not escaped.

        An orbit for which a block proves too long keeps to shorter ones from then on.
        """
        for stride in (leg.stride, *(s for s in _SHORTER_STRIDES if s < leg.stride)):
            chosen = rows[np.minimum(self._longest_stride[rows], leg.stride) == stride]
            if not len(chosen):
                continue
            self.run(
                stage,
                chosen,
                blocks=(leg.stop - leg.start) // stride,
                stride=stride,
                position=(leg.start - timing.transient) / timing.steps,
                pace=1 / timing.steps,
                opens_quarter=leg.opens_quarter,
            )
            fault = self._table.read("fault")[chosen]
            self.escaped[chosen[fault == Fault.ESCAPED]] = True
            shorter = next((s for s in _SHORTER_STRIDES if s < stride), 1)
            self._longest_stride[chosen[fault == Fault.BLOCK_TOO_LONG]] = shorter
        return rows[~self.escaped[rows]]
