"""Cut runs into legs. The cuts depend on the settings alone, never on other cells.

The timetable goes to the device, where each row keeps its own place in it. It holds several runs,
and a row may jump to any of them, so cells need not take the same number of steps.
"""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from enum import IntFlag, auto
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from planescan_kernels import Values, fetch

from ..steppers import Rule
from .stage import LONGEST_VISIT
from .timing import Timing

_SPACING_IN_ROUNDS, SPACING_ON_CHAOS = 32, 64
_LONGEST_LEG = 2**30  # a row counts its steps in 32 bits
_LONGEST_STRIDES = (math.inf, 32, 4, 1)  # at each level


class Duty(IntFlag):
    """What a row does as it finishes a leg."""

    NONE = 0
    MARK = auto()  # watch for a return to this state
    LATE = auto()  # the last quarter opens
    QUARTER = auto()  # some quarter of the measured run opens
    CHECKPOINT = auto()
    ENDED = auto()  # not a leg: the run is over


class Leg(NamedTuple):
    """`steps` from `start` on, in blocks of `stride`, by `stage`. Some stages take no steps.

    The watch looks every `spacing` steps.
    """

    stage: str
    timing: Timing
    start: int = 0
    steps: int = 0
    stride: int = 1
    duties: Duty = Duty.NONE
    spacing: int = 1


Run = Sequence[Leg]  # the last names the stage that takes over


class StepQueue(NamedTuple):
    """A queue of rows that can share a vector: their blocks are equal, and their legs alike."""

    stage: str
    stride: int
    size: int
    single: bool  # its steps are in float32, in a scan of mixed precision

    @property
    def shorter_level(self) -> int:
        return min(sum(longest >= self.stride for longest in _LONGEST_STRIDES), 3)


def spacing_of(timing: Timing, rule: Rule) -> int:
    """The longest block: a power of two. Long ones are quick, but a smooth window needs many."""
    if timing.max_steps:
        return _SPACING_IN_ROUNDS
    # The exponent of float32 has an eighth of the range.
    longest = 16 if rule.dtype == np.float32 else 64 if rule.single else 256
    # The end of a block takes a large state through memory many times.
    wanted = math.isqrt(timing.steps) // (2 if rule.has_jacobian else 1)
    return 1 << (max(1, min(wanted, longest)).bit_length() - 1)


def last_stop(timing: Timing, rule: Rule, step: int) -> int:
    """Where the last leg ends that does not pass this step."""
    run = legs(timing, spacing_of(timing, rule), 1, watch=True, checkpoint=step)
    return max((leg.start + leg.steps for leg in run if leg.duties & Duty.CHECKPOINT), default=0)


def legs(
    timing: Timing,
    spacing: int,
    stride: int,
    *,
    watch: bool,
    checkpoint: int = -1,
    first_mark: int = 256,
) -> Iterator[Leg]:
    """Legs are multiples of `spacing`, but for the odd steps that end a part of the run.

    With `watch` the mark moves at doubling times, as in Brent's method, and then at each quarter.
    """
    first, total, observed = timing.transient, timing.total, timing.transient - timing.warm_up
    quarters = [first + spacing * (timing.steps // spacing * k // 4) for k in range(4)]
    marks, time = {observed, *quarters} if watch else set(), first_mark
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
                spacing,
            )


def ended(timing: Timing) -> Leg:
    return Leg("search", timing, timing.total, duties=Duty.ENDED)


class Timetable:
    """Rows begin with the first run. Those that share a name are numbered from `first NAME` on.

    Args:
        single: The stages that have a twin in float32.
    """

    def __init__(self, runs: Mapping[str, Sequence[Run]], single: Container[str] = ()) -> None:
        listed = list(chain(*runs.values()))
        self._legs = list(chain(*listed))
        self._firsts = np.cumsum([0, *map(len, listed)], dtype=np.int32)
        numbers = accumulate(map(len, runs.values()), initial=0)
        self.shared = {f"first {name}": k for name, k in zip(runs, numbers, strict=False)}
        self._queues = [
            _queue(leg, longest, wanted and leg.stage in single)
            for leg in self._legs
            for wanted in (False, True)
            for longest in _LONGEST_STRIDES
        ]
        self.step_queues = [
            queue for queue in dict.fromkeys(self._queues) if isinstance(queue, StepQueue)
        ]

    def buffers(self, stages: Sequence[str], dtype: np.dtype[Any]) -> dict[str, Any]:
        times = [
            ((leg.start - t.transient) / t.steps, 1 / t.steps, t.steps, t.warm_up)
            for leg in self._legs
            for t in [leg.timing]
        ]
        counts = [(leg.steps, leg.duties, leg.spacing, leg.start % 2**31) for leg in self._legs]
        numbers = {name: number for number, name in enumerate(stages)}
        return {
            "runs": self._firsts,
            "queues": np.array([numbers[str(queue)] for queue in self._queues], np.int32),
            "legs": np.array(counts, np.int32),
            "times": np.array(times, dtype),
        }


def longest_visit(timing: Timing) -> int:
    """Few rows reach the long rounds, so those share the queues of shorter ones."""
    return 2048 if timing.max_steps else LONGEST_VISIT


def _queue(leg: Leg, longest: float, single: bool) -> StepQueue | str:
    if not leg.steps:
        return leg.stage
    if leg.stage == "measure" and longest < leg.stride:  # few rows come here, so they all share
        return StepQueue(leg.stage, int(longest), 0, single)
    size = (min(leg.steps, longest_visit(leg.timing)) - 1).bit_length()
    return StepQueue(leg.stage, leg.stride, size if leg.stride > 1 else 0, single)


class Counts(NamedTuple):
    """A leg, as a row sees it."""

    steps: jax.Array
    duties: jax.Array
    spacing: jax.Array
    start: jax.Array


def counts_of(shared: Values, leg: Any) -> Counts:
    return Counts(*fetch(shared["legs"], leg, (len(Counts._fields),)))


class Times(NamedTuple):
    position: jax.Array  # of the leg's start in the measured run, from 0 to 1; negative before it
    pace: jax.Array  # the share of one step in the measured run
    steps: jax.Array
    warm_up: jax.Array


def times_of(shared: Values, leg: Any) -> Times:
    return Times(*fetch(shared["times"], leg, (len(Times._fields),)))


def queue_of(shared: Values, row: Mapping[str, Any]) -> jax.Array:
    """The one for the row's leg, precision and level."""
    place = 2 * row["leg"] + row.get("single", 0)
    return fetch(shared["queues"], place * len(_LONGEST_STRIDES) + row["level"])
