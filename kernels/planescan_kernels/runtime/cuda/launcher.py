"""A stage in one run, and the arguments of its launches."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from ...program import BUDGET
from ...render.device_module import common_parameters
from ..backend import Stage
from .kernel import Arguments
from .pacing import TARGET_SECONDS, Cost, Pace
from .planning import Order
from .stream import Stream

# A launch carries rows onward for so long. The host can then queue nine of them without a wait.
_ONWARD_SECONDS = TARGET_SECONDS / 4
# A visit without a budget is short, and its launches are timed with all that follows. So it has a
# fixed price: the forecast for the verdict on an RTX 4090, which is the dearest of them.
_BRIEF = Cost(step=1e-5, warp_step=1e-8, overrun=0)
_UNKNOWN = Cost(step=math.inf, warp_step=0, overrun=0)


class StageArguments(NamedTuple):
    values: Sequence[int]  # of the parameters in its module's heading
    are_usual: bool  # they also suit the other stages of that module


class Launcher:
    """While it `goes_onward`, its threads may carry their rows to stages that are `is_open`."""

    def __init__(self, stage: Stage, own: StageArguments) -> None:
        self.stage, kernel = stage, stage.kernel
        self._places = {name: k for k, name in enumerate(common_parameters(kernel.is_fused))}
        self._arguments = Arguments([*[0] * len(self._places), *own.values])
        self.budget = int(stage.shared[BUDGET]) if kernel.has_budget else None
        self.pacer = kernel.pacer(stage.shared)
        self.must_be_alone = kernel.scratch > 0  # since all kernels have the same scratch memory
        self.goes_onward: bool = kernel.is_fused and own.are_usual
        self.is_open = self.goes_onward and not kernel.reads_ticket

    @property
    def price(self) -> Cost:
        """What a thread counts for each step that it takes here."""
        if not self.goes_onward:
            return _UNKNOWN
        return (self.pacer.cost or _UNKNOWN) if self.budget else _BRIEF

    @property
    def usual_seconds(self) -> float:
        """Of a whole visit, on a card that is nearly empty."""
        return self.pacer.step_seconds * (self.budget or 1)

    def set(self, **values: int) -> None:
        """Give values to common parameters."""
        for name, value in values.items():
            self._arguments.values[self._places[name]] = value

    def pace(self, order: Order) -> Pace:
        pace = self.pacer.pace(order.most_rows, order.likely_rows, self.budget, order.visit)
        return pace._replace(seconds=max(pace.seconds, self._onward_seconds))

    def launch(self, stream: Stream, pace: Pace, quorum: int, branch: int | None) -> None:
        """On a `branch`, it may run together with other launches."""
        self.set(limit=pace.rows, first_budget=pace.budget, together=branch is not None)
        if self.stage.kernel.is_fused:
            seconds = int.from_bytes(struct.pack("<f", self._onward_seconds), "little")
            self.set(quorum=quorum, seconds=seconds)
        stream.launch(self.stage.kernel.module.function, pace.rows, self._arguments, branch or 0)

    @property
    def _onward_seconds(self) -> float:
        return _ONWARD_SECONDS if self.goes_onward else 0
