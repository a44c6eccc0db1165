"""How much work to put in one launch.

A launch cannot be interrupted: it freezes a display on the same GPU, and a watchdog ends it after
a few seconds. What a row costs is not known beforehand, so launches start small and are timed.

Rows are counted in waves. A wave gives every multiprocessor one block, so fewer rows would be no
quicker. Work is waves times budget, and time is taken to grow no faster than work.
"""

from typing import NamedTuple

TARGET_SECONDS = 0.1
_TOO_LONG = 2 * TARGET_SECONDS  # a measured time may include a launch of another table
_GROWTH = 8


class Pace(NamedTuple):
    waves: int
    budget: int
    seconds: float  # a guess at how long it takes if it finds all those rows


class Pacer:
    """Tables in several threads share one. If their updates cross, either is good."""

    def __init__(self) -> None:
        self._work, self._seconds_per_work = 1.0, TARGET_SECONDS / _GROWTH

    def pace(self, waves: int, budget: int) -> Pace:
        """At most these. The budget gives way first, since it takes many rows to fill a GPU."""
        work = self._work
        while budget > 1 and waves * budget > work:
            budget //= 2
        waves = max(1, min(waves, int(work)))
        return Pace(waves, budget, waves * budget * self._seconds_per_work)

    def record(self, pace: Pace, waves: int, seconds: float) -> None:
        """A launch at this pace found so many waves of rows."""
        done, seconds = waves * pace.budget, max(seconds, 1e-6)
        self._seconds_per_work = seconds / done
        if seconds > _TOO_LONG:
            # Squared, since the rows may not have used all their budget. Growing back is quick.
            self._work = max(1.0, done * (TARGET_SECONDS / seconds) ** 2)
        else:
            affordable = min(done * TARGET_SECONDS / seconds, _GROWTH * pace.waves * pace.budget)
            self._work = max(self._work, affordable)
