"""Which queues a round serves, from the reports of earlier rounds.

A launch that finds no rows costs the host some microseconds. A row that waits for the next round
costs more, so a queue is also served if it is only likely to get rows from those before it.

A launch *lingers* if a few rows take many steps in it. The card is then nearly idle, so such rows
wait while others have much to do. Then their launches run together, at the end of each round, and
all take the same time, since the round lasts as long as the longest.

Free rows wait too, until most are free. They are then nearly all neighbours, and move few bytes.

In a fused kernel a row goes on from stage to stage, as long as its whole warp does. If that kernel
takes most of the steps, a run *finishes* in another way: each of its last rows goes on alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...render.device_queues import WARP
from .pacing import Pacer, Visit

# These were chosen on the forecast of the harvesting plane with `steps="auto"`.
_BUSY_SHARE = 0.5  # of the rows. While more are at work, any queue is likely to get some
_REFILL_SHARE = 0.25  # free rows wait while more than this share of all is in use
_LINGERING_SECONDS, _LINGERING_SHARE = 1e-4, 1 / 16  # at least so long, for at most so many rows
_MEMORY = 0.8  # rows come in waves, so the likely number falls to no less than this share a round
_SURPRISE = 16  # a launch has threads for so many times the rows that its queue last had
# A launch may last as long as so many steps of the stage that takes most, or else this long.
_LONG_STEPS, _LEAST_SECONDS = 8192, 3e-4
_MOST_DOUBLINGS = 3  # of that time: one for each round in a row in which rows only went on stepping
_MOST_DEFERRALS = 3  # rounds in a row that serve only the few rows that hop between quick stages
# These were chosen on the forecasts with fixed lengths, for fused kernels.
_LINGERING_WAVES = 2  # a launch lingers if it has fewer rows
# A run finishes once at most so many rows are left, whose long visits would fill the card so long.
_LAST_WAVES, _LAST_SECONDS = 16, 2e-3


class Order(NamedTuple):
    queue: int
    most_rows: int
    likely_rows: int
    visit: Visit
    sorts: bool  # its rows are put in order first
    quorum: int  # so many threads of a warp carry their rows on to the same stage, or none does


class News(NamedTuple):
    """Of one queue in one round."""

    waiting: int = 0
    served: int = 0
    spent: int = 0  # steps, or 0 for a stage without a budget
    seconds: float = 0


@dataclass
class _Queue:
    pacer: Pacer
    is_fused: bool
    waiting: int = 0
    served: int = 0  # in the last round
    spent: int = 0  # in all rounds
    likely_rows: int = 0
    lingers: bool = False


class Planner:
    """For one run, whose rows all begin in the first queue, and come back there when free."""

    def __init__(self, pacers: Sequence[Pacer], are_fused: Sequence[bool], rows: int) -> None:
        self._queues = list(map(_Queue, pacers, are_fused))
        self._queues[0].waiting = self._rows = self.live_rows = rows
        self._quiet_rounds = self._deferrals = 0
        self._has_come_round = False

    @property
    def may_run_ahead(self) -> bool:
        """Whether the next round can be planned well before this one has reported."""
        return self._is_busy and all(q.pacer.has_timed or not q.waiting for q in self._queues)

    @property
    def _is_busy(self) -> bool:
        return self.live_rows > _BUSY_SHARE * self._rows

    def unfuse(self) -> None:
        """From now on, each launch keeps to its own stage."""
        for queue in self._queues:
            queue.is_fused = False

    def round(self) -> Iterator[Order]:
        first, main = self._queues[0], max(self._queues, key=lambda queue: queue.spent)
        refills = self.live_rows - first.waiting <= _REFILL_SHARE * self.live_rows
        finishes = self._finishes(main)
        defers = not finishes and self._defers(refills * first.waiting)
        self._deferrals = self._deferrals + 1 if defers else 0
        seconds = max(_LEAST_SECONDS, _LONG_STEPS * main.pacer.step_seconds)
        seconds *= 2 ** min(self._quiet_rounds, _MOST_DOUBLINGS)
        is_fed, quorum = False, 1 if finishes else WARP
        for number, queue in enumerate(self._queues):
            # Once rows have come round, a queue that has had none is unlikely to get any.
            is_likely = self._is_busy and (queue.likely_rows > 0 or not self._has_come_round)
            may_be_fed = is_fed and queue.pacer.has_timed and (is_likely or queue.served > 0)
            waits = (queue is first and not refills) or (queue.lingers and defers)
            if (queue.waiting or may_be_fed) and not waits:
                is_fed, likely = True, min(queue.likely_rows or self.live_rows, self.live_rows)
                lingers = queue.lingers or (finishes and queue.is_fused and queue is not first)
                most, visit = min(_SURPRISE * likely, self.live_rows), Visit(seconds, lingers)
                sorts = queue is first and self._is_busy and main is not first and self._rows > WARP
                yield Order(number, most, likely, visit, sorts, quorum)
                if not queue.pacer.has_timed:
                    return  # only a few rows pass its first launch, and they should not run ahead

    def _finishes(self, main: _Queue) -> bool:
        """Whether so few rows have work left that idle lanes cost less than further rounds."""
        if not (main.is_fused and main.spent and main.pacer.cost):
            return False
        # Once some rows have retired, the other free ones will too.
        rows = self.live_rows - (self._queues[0].waiting if self.live_rows < self._rows else 0)
        seconds = _LONG_STEPS * main.pacer.cost.warp_step * rows / WARP
        return rows <= _LAST_WAVES * main.pacer.wave and seconds <= _LAST_SECONDS

    def _defers(self, starting: int) -> bool:
        """Whether lingering launches should wait for the rows in other queues."""
        others = [queue for queue in self._queues[1:] if not queue.lingers]
        rows = starting + sum(queue.waiting for queue in others)
        hops = any(queue.spent and queue.served for queue in others)
        is_crowded = rows > _LINGERING_SHARE * self._rows
        return is_crowded or (rows > 0 and hops and self._deferrals < _MOST_DEFERRALS)

    def hear(self, report: Sequence[News]) -> None:
        self.live_rows, first = sum(news.waiting for news in report), self._queues[0]
        # Through a fused kernel, rows may come round in the launch in which they set out.
        stayed = first.waiting - (report[0].served if first.is_fused else 0)
        self._has_come_round |= report[0].waiting > stayed
        is_quiet = all(news.spent or not news.served for news in report)
        self._quiet_rounds = self._quiet_rounds + 1 if is_quiet else 0
        for queue, news in zip(self._queues, report, strict=True):
            queue.waiting, queue.served = news.waiting, news.served
            queue.spent += news.spent
            if rows := max(news.waiting, news.served):
                queue.likely_rows = max(
                    rows, int(_MEMORY * queue.likely_rows) if self._is_busy else 0
                )
                queue.lingers = self._lingers(queue, news, rows)

    def _lingers(self, queue: _Queue, news: News, rows: int) -> bool:
        if queue.is_fused:  # a launch at any stage can be long
            return queue is not self._queues[0] and rows < _LINGERING_WAVES * queue.pacer.wave
        is_long = queue.lingers or (news.spent > 0 and news.seconds > _LINGERING_SECONDS)
        return is_long and rows < _LINGERING_SHARE * self._rows
