"""Which queues a round serves, from the reports of earlier rounds.

A launch that finds no rows costs the host some microseconds. A row that waits for the next round
costs more, so a queue is also served if it is only likely to get rows from those before it.

A launch *lingers* if a few rows take many steps in it. The card is then nearly idle, so such
launches run together, at the end of the round.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .pacing import Pacer

# These were chosen on the forecast of the harvesting plane with `steps="auto"`.
_BUSY_SHARE = 0.5  # of the rows. While more are at work, any queue is likely to get some
_LINGERING_SECONDS, _LINGERING_SHARE = 1e-4, 1 / 16  # at least so long, for at most so many rows
_SURPRISE = 16  # a launch has threads for so many times the rows that its queue last had


class Order(NamedTuple):
    queue: int
    most_rows: int
    likely_rows: int
    lingers: bool


@dataclass
class _Queue:
    pacer: Pacer
    waiting: int = 0
    served: int = 0  # in the last round
    likely_rows: int = 0
    lingers: bool = False


class Planner:
    """For one run, whose rows all begin in the first queue."""

    def __init__(self, pacers: Sequence[Pacer], rows: int) -> None:
        self._queues = [_Queue(pacer) for pacer in pacers]
        self._queues[0].waiting = self._rows = self.live_rows = rows

    @property
    def may_run_ahead(self) -> bool:
        """Whether the next round can be planned well before this one has reported."""
        return self._is_busy and all(q.pacer.has_timed or not q.waiting for q in self._queues)

    @property
    def _is_busy(self) -> bool:
        return self.live_rows > _BUSY_SHARE * self._rows

    def round(self) -> Iterator[Order]:
        is_fed = False
        for number, queue in enumerate(self._queues):
            may_be_fed = is_fed and queue.pacer.has_timed and (self._is_busy or queue.served > 0)
            if queue.waiting or may_be_fed:
                is_fed, likely = True, min(queue.likely_rows or self.live_rows, self.live_rows)
                yield Order(number, min(_SURPRISE * likely, self.live_rows), likely, queue.lingers)
                if not queue.pacer.has_timed:
                    return  # only a few rows pass its first launch, and they should not run ahead

    def hear(self, number: int, waiting: int, served: int, seconds: float) -> None:
        queue = self._queues[number]
        self.live_rows += waiting - queue.waiting
        queue.waiting, queue.served = waiting, served
        if waiting or served:
            queue.likely_rows = max(waiting, served)
            is_long = queue.lingers or seconds > _LINGERING_SECONDS
            queue.lingers = is_long and queue.likely_rows < _LINGERING_SHARE * self._rows
