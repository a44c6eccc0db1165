"""Show that a job is alive, and how long it has to go.

A thread of its own does that, since the caller's may be compiling or reading a store.
"""

import sys
import threading
import time
from typing import Self

_SILENCE = 1.5  # seconds
_LONGEST_SILENCE_IN_A_LOG = 3600


class Progress:
    """One line that is redrawn on a terminal or in a notebook. A log gets ever rarer lines."""

    def __init__(self, name: str, shown: bool) -> None:
        self.shown, self._name, self._stream = shown, name, sys.stderr
        self._redraws = _is_watched()
        self._lock, self._over = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_showing, name="planescan", daemon=True)
        self._began, self._due, self._width = time.monotonic(), _SILENCE, 0
        self._has_estimated = False
        self.doing("compiling")

    def __enter__(self) -> Self:
        if self.shown:
            self._thread.start()
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._over.set()
        with self._lock:
            if self._width and failure is None:
                cells = f"{self._total:,} cells" if self._total else "done"
                self._show(f"{cells} in {_duration(time.monotonic() - self._began)}")
            if self._width and self._redraws:
                print(file=self._stream, flush=True)

    def doing(self, activity: str) -> None:
        self._activity, self._total = activity, 0

    def counting(self, total: int, done: int) -> None:
        with self._lock:
            self._first = self._done = done
            self._since = self._latest = time.monotonic()
            self._total, self._expected = total, 0.0

    def expect(self, seconds: float) -> None:
        """For the cells that are left, until some are done."""
        self._expected = seconds

    def advance(self, cells: int) -> None:
        with self._lock:
            self._done, self._latest = self._done + cells, time.monotonic()

    def _keep_showing(self) -> None:
        while not self._over.wait(0.2):
            with self._lock:
                if not self._over.is_set():
                    self._tick()

    def _tick(self) -> None:
        age, left = time.monotonic() - self._began, self._seconds_left()
        is_news = left is not None and not self._has_estimated and age > _SILENCE
        if age >= self._due or is_news:
            self._show(self._status(age, left))
            self._has_estimated |= left is not None
            pause = min(max(2 * age, 10), _LONGEST_SILENCE_IN_A_LOG)
            self._due = age + (0 if self._redraws else pause)

    def _seconds_left(self) -> float | None:
        if not self._total or not (self._expected or self._done > self._first):
            return None
        expected = self._expected
        if self._done > self._first:
            pace = (self._latest - self._since) / (self._done - self._first)
            expected = pace * (self._total - self._first)
        return max(0, self._since + expected - time.monotonic())

    def _status(self, age: float, left: float | None) -> str:
        if not self._total:
            return f"{self._activity}, {_duration(age)} so far"
        share = self._done / self._total
        counts = f"{int(100 * share)}% of {self._total:,} cells, {_duration(age)} so far"
        bar = f"[{'#' * int(12 * share):12}] "
        return (
            bar * self._redraws
            + counts
            + ("" if left is None else f", about {_duration(left)} left")
        )

    def _show(self, status: str) -> None:
        line = f"{self._name}: {status}"
        text = "\r" + line.ljust(self._width) if self._redraws else line + "\n"
        self._width = len(line)
        print(text, end="", file=self._stream, flush=True)


def _is_watched() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or bool(getattr(sys.stderr, "isatty", bool)())


def _duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.{int(seconds < 10 * length)}f} {unit}"
    return f"{seconds:.0f} s"
