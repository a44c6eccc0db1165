"""The queues of the `xla` back end, which the host keeps, and the order in which they are served.

A group of lanes costs the same however few of them have a row, so rows wait for each other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Turn(NamedTuple):
    """Rows that leave a queue together.

    Attributes:
        ticket: That of the first row.
        repeats: How many turns in a row this queue has just had with less than a group.
    """

    queue: int
    rows: NDArray[np.int32]
    ticket: int
    repeats: int


class Queues:
    """So many `rows` begin in the first queue. A turn takes at most `most` rows."""

    def __init__(self, count: int, rows: int, group: int, most: int) -> None:
        self._rows = [np.arange(rows * (k == 0), dtype=np.int32) for k in range(count)]
        self._tickets = [0] * count
        self._group, self._most = group, most
        self._latest: Turn | None = None

    def take(self) -> Turn | None:
        """Whole groups if there are any. Otherwise the rows ahead wait for those behind.

        It gives None when all rows have retired.
        """
        lengths = [len(rows) for rows in self._rows]
        if not any(lengths):
            return None
        unit = next(unit for unit in (self._most, self._group, 1) if unit <= max(lengths))
        queue = next(k for k, length in enumerate(lengths) if length >= unit)
        count, latest = min(self._most, lengths[queue] // unit * unit), self._latest
        rows, self._rows[queue] = self._rows[queue][:count], self._rows[queue][count:]
        repeats = 0
        if latest and latest.queue == queue and max(count, len(latest.rows)) < self._group:
            repeats = latest.repeats + 1
        self._latest = Turn(queue, rows, self._tickets[queue], repeats)
        self._tickets[queue] += count
        return self._latest

    def route(self, rows: NDArray[np.int32], following: NDArray[np.int32]) -> None:
        """Put each row in its next queue. One that names no queue is retired."""
        for queue in np.unique(following).tolist():
            if 0 <= queue < len(self._rows):
                self._rows[queue] = np.concatenate([self._rows[queue], rows[following == queue]])
