"""Cut runs into legs. The cuts depend on the settings alone, never on other cells.

The timetable goes to the device, where each row keeps its own place in it. It holds several runs,
and a row may jump to any of them, so cells need not take the same number of steps.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import IntFlag, auto
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from planescan_kernels import Values, fetch

from ...method import Criteria
from ...steppers import Rule
from .run_length import RunLength

_LONGEST_LEG = 2**30  # a row counts its steps in 32 bits
_LONGEST_STRIDES = (math.inf, 32, 4, 1)  # at each level


class Duty(IntFlag):
    """What a row does as it finishes a leg."""

    NONE = 0
    MARK = auto()  # move Brent's mark to this state
    LATE = auto()  # the last quarter opens
    QUARTER = auto()  # some quarter of the measured run opens
    CHECKPOINT = auto()
    GAUGE = auto()  # choose between the narrow blocks and the wide ones
    ENDED = auto()  # not a leg: the run is over


class Leg(NamedTuple):
    """`steps` from `start` on, in blocks of `stride`, by `stage`. Some stages take no steps.

    The state is compared with the mark every `spacing` steps. An orbit on chaos may take longer
    blocks, and has the `wide_stride` and the `wide_spacing`.
    """

    stage: str
    length: RunLength
    start: int = 0
    steps: int = 0
    stride: int = 1
    duties: Duty = Duty.NONE
    spacing: int = 1
    wide_stride: int = 1
    wide_spacing: int = 1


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


def last_stop(length: RunLength, rule: Rule, step: int) -> int:
    """Where the last leg ends that does not pass this step."""
    run = legs(length, length.spacing(rule), 1, wide=length.chaotic_spacing(rule), checkpoint=step)
    return max((leg.start + leg.steps for leg in run if leg.duties & Duty.CHECKPOINT), default=0)


def legs(
    length: RunLength,
    spacing: int,
    longest: int,
    *,
    wide: int = 1,
    marks: bool = True,
    checkpoint: int = -1,
    first_mark: int = 256,
) -> Iterator[Leg]:
    """Legs are multiples of `spacing`, but for the odd steps that end a part of the run.

    Where they can be, they are multiples of the `wide` spacing too. No block exceeds `longest`.
    With `marks` the mark moves at doubling times, as in Brent's method, and then at each quarter.
    """
    first, total, observed = length.transient, length.total, length.transient - length.warm_up
    wide = max(wide, spacing)
    quarters = [first + wide * (length.steps // wide * k // 4) for k in range(4)]
    marked, time = {observed, *quarters} if marks else set(), first_mark
    while marks and time < quarters[1]:
        if not 0.75 * observed < time <= first:  # else another mark is about to follow
            marked.add(time if time <= first else time - (time - first) % wide)
        time *= 2

    # Strong chaos shows early in the warm-up, and may take the rest of it in wide blocks.
    gauged = range(observed, observed + Criteria.for_cases().warm_up if wide > spacing else 0)
    early = [observed + len(gauged) // 4] if len(gauged) == length.warm_up else []

    for begin, end in pairwise(sorted({0, observed, total, *quarters, *marked, *early})):
        if begin == first:
            yield Leg("begin measuring", length)
        whole = end - (end - begin) % spacing
        widely = end - (end - begin) % wide if begin > observed else begin
        cuts = sorted({*range(begin, whole, _LONGEST_LEG), widely, whole, end})
        for start, stop in pairwise(cuts):
            duties = {
                Duty.MARK: stop in marked,
                Duty.LATE: stop == quarters[3],
                Duty.QUARTER: stop in quarters,
                Duty.CHECKPOINT: stop <= checkpoint,
                Duty.GAUGE: start in gauged,
            }
            chaotic = wide if stop <= widely else spacing
            most = min(longest, math.gcd(stop - start, wide))
            yield Leg(
                "measure" if start >= observed else "settle",
                length,
                start,
                stop - start,
                min(spacing, most),
                Duty(sum(duty for duty, due in duties.items() if due)),
                spacing,
                min(chaotic, most),
                chaotic,
            )


class Timetable:
    """Rows begin with the first run. Those that share a name are numbered from `first NAME` on.

    Args:
        single: The stages that have a twin in float32, each with the longest stride of that.
    """

    def __init__(self, runs: Mapping[str, Sequence[Run]], single: Mapping[str, int]) -> None:
        listed = list(chain(*runs.values()))
        self._legs = list(chain(*listed))
        self._firsts = np.cumsum([0, *map(len, listed)], dtype=np.int32)
        numbers = accumulate(map(len, runs.values()), initial=0)
        self.shared = {f"first {name}": k for name, k in zip(runs, numbers, strict=False)}
        self._queues = [
            _queue(leg, min(stride, single[leg.stage]) if twin else stride, longest, twin)
            for leg in self._legs
            for stride in (leg.stride, leg.wide_stride)
            for twin in (False, leg.stage in single)
            for longest in _LONGEST_STRIDES
        ]
        self.stages = list(dict.fromkeys(map(str, self._queues)))
        self.step_queues = [
            queue for queue in dict.fromkeys(self._queues) if isinstance(queue, StepQueue)
        ]

    def buffers(self, numbers: Mapping[str, int], dtype: np.dtype[Any]) -> dict[str, Any]:
        times = [
            ((leg.start - t.transient) / t.steps, 1 / t.steps, t.steps, t.warm_up)
            for leg in self._legs
            for t in [leg.length]
        ]
        counts = [
            (leg.steps, leg.duties, leg.spacing, leg.wide_spacing, leg.start % 2**31)
            for leg in self._legs
        ]
        return {
            "runs": self._firsts,
            "queues": np.array([numbers[str(queue)] for queue in self._queues], np.int32),
            "legs": np.array(counts, np.int32),
            "times": np.array(times, dtype),
        }


def _queue(leg: Leg, stride: int, longest: float, single: bool) -> StepQueue | str:
    if not leg.steps:
        return leg.stage
    if leg.stage in ("gauge", "measure") and longest < stride:
        # Few rows have had their blocks shortened, so those of all legs share one queue.
        return StepQueue(leg.stage, int(longest), 0, single)
    size = (min(leg.steps, leg.length.longest_visit) - 1).bit_length()
    return StepQueue(leg.stage, stride, size if stride > 1 else 0, single)


class Counts(NamedTuple):
    """A leg, as a row sees it."""

    steps: jax.Array
    duties: jax.Array
    spacing: jax.Array
    wide_spacing: jax.Array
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


def queue_of(shared: Values, leg: Any, wide: Any, single: Any, level: Any) -> jax.Array:
    return fetch(shared["queues"], (2 * (2 * leg + wide) + single) * len(_LONGEST_STRIDES) + level)
