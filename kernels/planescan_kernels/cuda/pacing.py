"""How many rows to launch at once.

A launch cannot be interrupted: it freezes a display on the same GPU, and a watchdog ends it after
a few seconds. What a row costs is not known beforehand, so launches start small and are timed.
"""

TARGET_SECONDS = 0.1
_GROWTH = 4


class Pacer:
    """`least` rows occupy every multiprocessor, so a smaller launch would be no quicker."""

    def __init__(self, least: int) -> None:
        self._least = least
        self.rows = least

    def record(self, rows: int, seconds: float) -> None:
        affordable = min(_GROWTH * rows, rows * TARGET_SECONDS / max(seconds, 1e-9))
        rounded = max(1, int(affordable / self._least)) * self._least
        # A quick launch of a few last rows is no reason to shrink.
        self.rows = rounded if seconds > TARGET_SECONDS else max(self.rows, rounded)
