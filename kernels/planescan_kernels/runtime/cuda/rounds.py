"""The host's part in a run: it launches the stages in turn until their queues are empty.

A round launches each stage that is likely to find rows, in order, so a row can pass many stages in
one. It ends with a report of a byte for each queue. The host reads that only once it has queued
the next round, so the GPU does not wait for it.
"""

from collections import deque
from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any, NamedTuple

from ...program import BUDGET
from ...render.device_queues import COUNTER_BYTES, MOST_WAVES, PARAMETERS, WAITING
from ...render.ptx import THREADS_PER_BLOCK
from ..backend import Cancel, Stage
from .kernel import Arguments, Function
from .memory import Block
from .pacing import TARGET_SECONDS, Pace
from .stream import Stream

_IN_FLIGHT = 2  # rounds
_IDLE_ROUNDS = 8  # rounds for which a stage is still launched after its queue last had rows
_MOST_SECONDS_AHEAD = 2 * TARGET_SECONDS  # what is queued must end before a run can be cancelled
_TURN, _LIMIT = (list(PARAMETERS).index(name) for name in ("turn", "limit"))


class _Launcher:
    """A stage in one run."""

    def __init__(self, stage: Stage, arguments: Sequence[int], rows: int, wave: int) -> None:
        kernel = stage.kernel
        self._function, self._arguments = kernel.function, Arguments(arguments)
        self._rows, self._wave = rows, wave
        self._most_waves = min(-(-rows // wave), MOST_WAVES)
        self.pacer, self.rounds_left = kernel.pacer(stage.shared, self._most_waves), _IN_FLIGHT
        self._budget, self._budget_at = 1, None
        if kernel.has_budget:
            self._budget = int(stage.shared[BUDGET])
            self._budget_at = len(PARAMETERS) + kernel.parameters.index(("shared", BUDGET))

    def launch(self, stream: Stream) -> Pace:
        pace, values = self.pacer.pace(self._most_waves, self._budget), self._arguments.values
        values[_LIMIT] = limit = min(self._rows, pace.waves * self._wave)
        if self._budget_at is not None:
            values[self._budget_at] = pace.budget
        stream.launch(self._function, limit, self._arguments)
        values[_TURN] ^= 1
        return pace


class _Round(NamedTuple):
    paces: dict[int, Pace]  # by queue
    marks: list[Any]  # an event before the launches, and one after each
    report: Block
    reported: Any


class Rounds:
    """`values` has, for each stage, those of its kernel's own parameters."""

    def __init__(
        self,
        stream: Stream,
        report: Function,
        stages: Sequence[Stage],
        values: Sequence[Sequence[int]],
        rows: int,
    ) -> None:
        self._stream, self._report, self._queues = stream, report, len(stages)
        memory, queues, slots = stream.memory, len(stages), 2 << (rows - 1).bit_length()
        if queues * slots >= 2**31:
            raise MemoryError(f"{queues} queues of {rows:,} rows are too many for a GPU")
        counters = stream.borrow(memory.device, queues * COUNTER_BYTES).address
        rings = stream.borrow(memory.device, queues * slots * 4).address
        self._on_device = stream.borrow(memory.device, queues).address
        self._on_host = cycle([stream.borrow(memory.pinned, queues) for _ in range(_IN_FLIGHT)])
        stream.fill(counters, queues * COUNTER_BYTES // 4)
        stream.fill(counters, 1, rows)
        stream.fill(rings, rows)

        wave = stream.gpu.multiprocessors * THREADS_PER_BLOCK
        self._report_arguments = Arguments([counters, self._on_device, queues, wave])
        self._launchers = []
        for own, (stage, given) in enumerate(zip(stages, values, strict=True)):
            arguments = [counters, rings, queues, slots, own, 0, 0, *given]
            self._launchers.append(_Launcher(stage, arguments, rows, wave))
        self._ahead: deque[tuple[Any, float]] = deque()  # each launch's end, and its likely time
        self._seconds_ahead = 0.0

    def run(self, cancel: Cancel) -> None:
        """Launches that find no rows may still be in the stream afterwards."""
        rounds = deque(self._start(cancel) for _ in range(_IN_FLIGHT))
        while self._finish(rounds.popleft()):
            rounds.append(self._start(cancel))

    def _start(self, cancel: Cancel) -> _Round:
        stream, paces, marks = self._stream, {}, [self._stream.mark()]
        for queue, launcher in enumerate(self._launchers):
            if launcher.rounds_left <= 0:
                continue
            while len(self._ahead) > 1 and self._seconds_ahead > _MOST_SECONDS_AHEAD:
                stream.wait(self._pass_oldest())
            cancel.check()
            launcher.rounds_left -= 1
            paces[queue] = pace = launcher.launch(stream)
            marks.append(stream.mark())
            self._ahead.append((marks[-1], pace.seconds))
            self._seconds_ahead += pace.seconds
        report = next(self._on_host)
        stream.launch(self._report, self._queues, self._report_arguments)
        stream.start_download(self._on_device, report, self._queues)
        return _Round(paces, marks, report, stream.mark())

    def _finish(self, ended: _Round) -> bool:
        """Whether any rows were left."""
        stream = self._stream
        stream.wait(ended.reported)
        report = ended.report.host_bytes(self._queues).tobytes()
        for (queue, pace), (start, end) in zip(
            ended.paces.items(), pairwise(ended.marks), strict=True
        ):
            if self._ahead and self._ahead[0][0] is end:
                self._pass_oldest()
            if waves := report[queue] & MOST_WAVES:
                self._launchers[queue].pacer.record(pace, waves, stream.seconds_between(start, end))
        for launcher, news in zip(self._launchers, report, strict=True):
            if news:
                launcher.rounds_left = _IDLE_ROUNDS
        stream.recycle(*ended.marks, ended.reported)
        return max(report) >= WAITING

    def _pass_oldest(self) -> Any:
        end, seconds = self._ahead.popleft()
        self._seconds_ahead -= seconds
        return end
