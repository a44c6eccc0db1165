"""The host's part in a run: it launches the stages in turn until their queues are empty.

A round launches each stage that is likely to find rows, in order, so a row can pass many stages in
one. It ends with a report of what each queue has served, and of what it still holds. While the GPU
has much to do, the host queues the next round before it reads that, so the GPU never waits for it.
"""

from collections import deque
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

from ...render.device_queues import COUNTERS, MOST_QUEUES, REPORT
from ..backend import Cancel, Stage
from .kernel import Arguments, QueueKernels
from .launcher import Launcher, StageArguments
from .memory import Block
from .pacing import TARGET_SECONDS, TOO_LONG, Pace
from .planning import News, Order, Planner
from .routes import Routes
from .stream import BRANCHES, Stream

_IN_FLIGHT = 2  # rounds, at most
# What is queued must end before a run can be cancelled. For four tables that is under a second.
_MOST_SECONDS_AHEAD = 2.25 * TARGET_SECONDS


class _Launch(NamedTuple):
    pace: Pace
    start: Any  # events
    end: Any


class _Round(NamedTuple):
    began: Any
    launches: dict[int, _Launch]  # by queue
    report: Block
    reported: Any


class Rounds:
    def __init__(
        self,
        stream: Stream,
        kernels: QueueKernels,
        stages: Sequence[Stage],
        arguments: Sequence[StageArguments],
        rows: int,
    ) -> None:
        memory, queues, slots = stream.memory, len(stages), 2 << (rows - 1).bit_length()
        if queues > MOST_QUEUES:
            raise ValueError(f"a run may have {MOST_QUEUES} stages")
        if queues * slots >= 2**31:
            raise MemoryError(f"{queues} queues of {rows:,} rows are too many for a GPU")
        self._stream, self._kernels, self._rows = stream, kernels, rows
        self._report_bytes = size = queues * REPORT.itemsize
        counters = stream.borrow(memory.device, queues * COUNTERS.itemsize).address
        rings = stream.borrow(memory.device, queues * slots * 4).address
        self._on_device = stream.borrow(memory.device, size).address
        self._on_host = cycle([stream.borrow(memory.pinned, size) for _ in range(_IN_FLIGHT)])
        stream.fill(counters, queues * COUNTERS.itemsize // 4)
        stream.fill(counters, 1, rows)  # the first queue's tail
        stream.fill(rings, rows)
        marks = stream.borrow(memory.device, 4 + rows + 3).address
        stream.fill(marks, 1 + (rows + 3) // 4)

        self._report_arguments = Arguments([counters, self._on_device, queues])
        self._sorting_arguments = Arguments([counters, rings, marks + 4, marks, slots, rows])
        self._launchers = launchers = list(map(Launcher, stages, arguments))
        is_fused = any(stage.kernel.is_fused for stage in stages)
        self._routes = Routes(stream, launchers, _IN_FLIGHT) if is_fused else None
        for own, launcher in enumerate(launchers):
            launcher.set(counters=counters, rings=rings, queues=queues, slots=slots, own=own)
        pacers, are_fused = [one.pacer for one in launchers], [one.goes_onward for one in launchers]
        self._planner = Planner(pacers, are_fused, rows)
        self._ahead: deque[_Launch] = deque()  # those that may not have ended

    def run(self, cancel: Cancel) -> None:
        """Launches that find no rows may still be in the stream afterwards."""
        rounds = deque[_Round]()
        while self._planner.live_rows:
            rounds.append(self._start(cancel))
            while len(rounds) >= (_IN_FLIGHT if self._planner.may_run_ahead else 1):
                self._finish(rounds.popleft())

    def _start(self, cancel: Cancel) -> _Round:
        stream, launches, together = self._stream, {}, []
        if self._routes:
            self._routes.update()
        began = latest = stream.mark()
        for order in self._planner.round():
            if order.sorts:
                for function in (self._kernels.marking, self._kernels.gathering):
                    stream.launch(function, self._rows, self._sorting_arguments)
            if order.visit.lingers and not self._launchers[order.queue].must_be_alone:
                together.append(order)
            else:
                launches[order.queue] = self._launch(order, latest, None, cancel)
                latest = launches[order.queue].end
        # If they outnumber the branches, it should be short ones that come after others.
        together.sort(key=lambda order: self._launchers[order.queue].usual_seconds, reverse=True)
        ends: dict[int, Any] = {}  # by branch
        for order, branch in zip(together, cycle(range(BRANCHES))):
            if branch and branch not in ends:
                stream.follow(latest, branch)
            launches[order.queue] = self._launch(order, ends.get(branch, latest), branch, cancel)
            ends[branch] = launches[order.queue].end
        for branch in ends.keys() - {0}:
            stream.follow(ends[branch])
        report = next(self._on_host)
        stream.launch(self._kernels.report, len(self._launchers), self._report_arguments)
        stream.start_download(self._on_device, report, self._report_bytes)
        return _Round(began, launches, report, stream.mark())

    def _launch(self, order: Order, start: Any, branch: int | None, cancel: Cancel) -> _Launch:
        stream, ahead, launcher = self._stream, self._ahead, self._launchers[order.queue]
        pace = launcher.pace(order)
        room = _MOST_SECONDS_AHEAD - pace.seconds
        while len(ahead) > 1 and sum(one.pace.seconds for one in ahead) > room:
            stream.wait(ahead.popleft().end)
        cancel.check()
        launcher.launch(stream, pace, order.quorum, branch)
        ahead.append(_Launch(pace, start, stream.mark(branch or 0)))
        return ahead[-1]

    def _finish(self, ended: _Round) -> None:
        stream, launches = self._stream, ended.launches
        stream.wait(ended.reported)
        for launch in launches.values():
            if self._ahead and self._ahead[0] is launch:
                self._ahead.popleft()
        report = ended.report.host_bytes(self._report_bytes).view(REPORT).tolist()
        news = []
        for queue, (waiting, served, spent) in enumerate(report):
            seconds = 0.0
            if served:
                pace, start, end = launches[queue]
                seconds = stream.gpu.seconds_between(start, end)
                self._launchers[queue].pacer.record(pace, served, spent, seconds)
            if seconds > TOO_LONG:
                # Some price is too low, and only launches that keep to one stage can show which.
                for launcher in self._launchers:
                    launcher.goes_onward = False
                self._planner.unfuse()
            news.append(News(waiting, served, spent, seconds))
        self._planner.hear(news)
        stream.recycle(ended.began, *(launch.end for launch in launches.values()), ended.reported)
