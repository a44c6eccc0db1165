"""Cut runs into legs. The cuts depend on the settings alone, never on other cells.

The timetable goes to the device, where each row keeps its own place in it. It holds several runs,
and a row may jump to any of them, so cells need not take the same number of steps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntFlag, auto
from itertools import chain, pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from planescan_kernels import Values, fetch

from ..errors import whole_number
from ..limits import MOST_STEPS
from .stage import LONGEST_VISIT

_WARM_UP = 1024
_FIRST_MARK = 256
_LONGEST_LEG = 2**30  # a row counts its steps in 32 bits
_LONGEST_STRIDES = (math.inf, 32, 4, 1)  # at each level


@dataclass(frozen=True)
class Timing:
    transient: int
    steps: int
    max_period: int = 256
    stop_early: bool = True
    maxima_of: int = 0  # the variable whose maxima make up the period of a flow

    @staticmethod
    def checked_lengths(transient: int, steps: int) -> tuple[int, int]:
        first = whole_number("transient", transient, 0, MOST_STEPS)
        return first, whole_number("steps", steps, 1, MOST_STEPS)

    @property
    def total(self) -> int:
        return self.transient + self.steps

    @property
    def settings(self) -> dict[str, int]:
        """As attributes of a result."""
        return {"transient": self.transient, "steps": self.steps, "max_period": self.max_period}

    @property
    def warm_up(self) -> int:
        """The last steps of the transient, in which tangent vectors find their directions."""
        return min(self.transient, _WARM_UP)


class Duty(IntFlag):
    """What a row does as it finishes a leg."""

    NONE = 0
    MARK = auto()  # watch for a return to this state
    LATE = auto()  # the last quarter opens
    QUARTER = auto()  # some quarter of the measured run opens
    CHECKPOINT = auto()
    ENDED = auto()  # not a leg: the run is over


class Leg(NamedTuple):
    """`steps` from `start` on, in blocks of `stride`, by `stage`. Some stages take no steps."""

    stage: str
    timing: Timing
    start: int = 0
    steps: int = 0
    stride: int = 1
    duties: Duty = Duty.NONE


class StepQueue(NamedTuple):
    """A queue of rows that can share a vector: their blocks are equal, and their legs alike."""

    stage: str
    stride: int
    size: int

    @property
    def shorter_level(self) -> int:
        return min(sum(longest >= self.stride for longest in _LONGEST_STRIDES), 3)


def spacing_of(timing: Timing, dtype: np.dtype[Any]) -> int:
    """The longest block: a power of two. Long ones are quick, but a smooth window needs many."""
    longest = 16 if dtype == np.float32 else 256  # its exponent has an eighth of the range
    return 1 << (max(1, min(math.isqrt(timing.steps) // 2, longest)).bit_length() - 1)


def last_stop(timing: Timing, dtype: np.dtype[Any], step: int) -> int:
    """Where the last leg ends that does not pass this step."""
    run = legs(timing, spacing_of(timing, dtype), 1, watch=True, checkpoint=step)
    return max((leg.start + leg.steps for leg in run if leg.duties & Duty.CHECKPOINT), default=0)


def legs(
    timing: Timing, spacing: int, stride: int, *, watch: bool, checkpoint: int = -1
) -> Iterator[Leg]:
    """Legs are multiples of `spacing`, but for the odd steps that end a part of the run.

    With `watch` the mark moves at doubling times, as in Brent's method, and then at each quarter.
    """
    first, total, observed = timing.transient, timing.total, timing.transient - timing.warm_up
    quarters = [first + spacing * (timing.steps // spacing * k // 4) for k in range(4)]
    marks, time = {observed, *quarters} if watch else set(), _FIRST_MARK
    while watch and time < quarters[1]:
        if not 0.75 * observed < time <= first:  # else another mark is about to follow
            marks.add(time if time <= first else time - (time - first) % spacing)
        time *= 2

    for begin, end in pairwise(sorted({0, observed, total, *quarters, *marks})):
        if begin == first:
            yield Leg("begin", timing)
        whole = end - (end - begin) % spacing
        cuts = chain(range(begin, whole, _LONGEST_LEG), dict.fromkeys((whole, end)))
        for start, stop in pairwise(cuts):
            duties = {
                Duty.MARK: stop in marks,
                Duty.LATE: stop == quarters[3],
                Duty.QUARTER: stop in quarters,
                Duty.CHECKPOINT: stop <= checkpoint,
            }
            yield Leg(
                "measure" if start >= observed else "settle",
                timing,
                start,
                stop - start,
                stride if stop <= whole else 1,
                Duty(sum(duty for duty, due in duties.items() if due)),
            )


class Timetable:
    """`runs` are lists of legs, of which the last names the stage that takes over."""

    def __init__(self, runs: Sequence[Sequence[Leg]]) -> None:
        self._legs = list(chain(*runs))
        self._firsts = np.cumsum([0, *map(len, runs)], dtype=np.int32)
        self._queues = [_queue(leg, longest) for leg in self._legs for longest in _LONGEST_STRIDES]
        self.step_queues = [
            queue for queue in dict.fromkeys(self._queues) if isinstance(queue, StepQueue)
        ]

    def buffers(self, stages: Sequence[str], dtype: np.dtype[Any]) -> dict[str, Any]:
        times = [
            ((leg.start - t.transient) / t.steps, 1 / t.steps, t.steps, t.warm_up)
            for leg in self._legs
            for t in [leg.timing]
        ]
        return {
            "runs": self._firsts,
            "queues": np.array([stages.index(str(queue)) for queue in self._queues], np.int32),
            "legs": np.array([(leg.steps, leg.duties) for leg in self._legs], np.int32),
            "times": np.array(times, dtype),
        }


def _queue(leg: Leg, longest: float) -> StepQueue | str:
    if not leg.steps:
        return leg.stage
    if leg.stage == "measure" and longest < leg.stride:  # few rows come here, so they all share
        return StepQueue(leg.stage, int(longest), 0)
    size = (min(leg.steps, LONGEST_VISIT) - 1).bit_length()
    return StepQueue(leg.stage, leg.stride, size if leg.stride > 1 else 0)


class Times(NamedTuple):
    position: jax.Array  # of the leg's start in the measured run, from 0 to 1; negative before it
    pace: jax.Array  # the share of one step in the measured run
    steps: jax.Array
    warm_up: jax.Array


def times_of(shared: Values, leg: Any) -> Times:
    return Times(*fetch(shared["times"], leg, (len(Times._fields),)))


def queue_of(shared: Values, leg: Any, level: Any) -> jax.Array:
    return fetch(shared["queues"], leg * len(_LONGEST_STRIDES) + level)
