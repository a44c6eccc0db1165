"""How much work to put in one launch.

A launch cannot be interrupted: it freezes a display on the same GPU, and a watchdog ends it after
a few seconds. What a step costs is not known beforehand, so a kernel's first launch is small.

Each launch is timed, and its threads count their steps. That gives two bounds: the time of a step
in a launch that is nearly empty, and the time that each warp adds in a full one. Rows that stop
early can only make these too high. So the lowest so far are safe for rows that use their budget.
"""

from typing import NamedTuple

from ...render.device_queues import WARP
from ...render.device_routes import SHORTEST_VISIT

TARGET_SECONDS = 0.1
TOO_LONG = 5 * TARGET_SECONDS  # a measured time may include launches of the other tables


class Visit(NamedTuple):
    """How long a launch should last, if its rows have so much to do."""

    seconds: float = 0  # at least
    lingers: bool = False  # it then lasts no longer, even if its stage has a larger budget


class Pace(NamedTuple):
    rows: int
    budget: int
    seconds: float  # at most, if it finds all those rows


class Cost(NamedTuple):
    step: float
    warp_step: float
    overrun: float  # the steps that a visit takes beyond its budget, as to finish a block


class Pacer:
    """Tables in several threads share one. If their updates cross, either is good.

    A `wave` of rows gives every multiprocessor one block, so fewer would be no quicker.
    """

    def __init__(self, wave: int) -> None:
        self.wave = wave
        self.cost: Cost | None = None

    @property
    def has_timed(self) -> bool:
        return self.cost is not None

    @property
    def step_seconds(self) -> float:
        """In a launch that is nearly empty."""
        return self.cost.step if self.cost else 0

    def pace(self, most_rows: int, likely_rows: int, budget: int | None, visit: Visit) -> Pace:
        """The budget gives way before the rows do, since it takes many rows to fill a GPU."""
        if (cost := self.cost) is None:
            return Pace(min(most_rows, self.wave), 1, 0)

        def per_step(rows: int) -> float:
            return max(cost.step, cost.warp_step * rows / WARP)

        steps = 1
        if budget is not None:
            wanted = min(budget, visit.seconds / cost.step) if visit.lingers else budget
            # Idle lanes cost nothing while the card is nearly empty, and ever more as it fills.
            emptiness = cost.step / per_step(likely_rows)
            wanted = max(wanted, emptiness**2 * visit.seconds / cost.step)
            most = int(max(1, min(wanted, TARGET_SECONDS / per_step(likely_rows) - cost.overrun)))
            steps = most - most % min(SHORTEST_VISIT, 1 << (most.bit_length() - 1))
        affordable = int(WARP * TARGET_SECONDS / (cost.warp_step * (steps + cost.overrun)))
        rows = min(most_rows, max(self.wave, affordable))
        return Pace(rows, steps, (steps + cost.overrun) * per_step(rows))

    def record(self, pace: Pace, served: int, spent: int, seconds: float) -> None:
        """`spent` adds up the steps of one row in each warp. Without a budget it is 0."""
        warps, seconds = -(-served // WARP), max(seconds, 1e-6)
        steps = max(spent / warps, 1)
        seen = Cost(seconds / steps, seconds / (steps * warps), max(0, steps - pace.budget))
        known = self.cost or seen
        # After a launch that was too long, the steps have become dearer than any before.
        choose = max if seconds > TOO_LONG else min
        self.cost = Cost(
            choose(known.step, seen.step),
            choose(known.warp_step, seen.warp_step),
            max(known.overrun, seen.overrun),
        )
