"""What is known of a batch of orbits when their run has ended."""

from collections.abc import Hashable
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .observer import Observer

Array = NDArray[Any]
Carried = dict[Hashable, dict[str, Array]]  # by observer key


class Outcome:
    """Each array has one row per cell. Values in escaped rows mean nothing."""

    escaped: Array
    cycle_exponent: Array
    state: Array  # the last inner state; on a cycle, one of its points
    closure: Array  # on a cycle, each variable's relative change over one period
    peak: Array
    exact: Array  # whether the last probe saw a return to within rounding
    carried: Carried
    last_states: Array
    # If a verdict was asked for:
    mle: Array
    mle_error: Array
    regime: Array

    def __init__(
        self, starts: Array, parameters: Array, cancel: Event, inner: Array | bool
    ) -> None:
        self.starts, self.parameters, self.cancel = starts, parameters, cancel
        self.inner = inner  # which starts were given in inner form
        self.period = np.zeros(len(starts), np.int32)  # of a confirmed attracting cycle
        self.lags = [self.period.copy()]  # from the last two probes, the latest last
        self.sightings = [self.period.copy()]
        self.boxes: list[Array] = []  # the lows and highs in each quarter of the measured run

    def of(self, observer: Observer) -> dict[str, Array]:
        return self.carried[observer.key]

    def amend(self, cells: NDArray[np.intp], carried: Carried) -> None:
        for key, carry in carried.items():
            for name, values in carry.items():
                self.carried[key][name][cells] = values
