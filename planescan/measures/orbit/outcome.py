"""What is known of a batch of orbits when their run has ended."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from numpy.typing import NDArray

from .observer import Observer

Array = NDArray[Any]


@dataclass
class Outcome:
    """Each array has one row per cell. Values in escaped rows mean nothing."""

    starts: Array
    parameters: Array
    cancel: Event
    escaped: Array
    period: Array  # of a confirmed attracting cycle, else 0
    cycle_exponent: Array
    state: Array  # the last inner state; on a cycle, one of its points
    closure: Array  # on a cycle, each variable's relative change over one period
    peak: Array
    # From the last two probes, the latest last:
    lags: list[Array] = field(default_factory=list)
    sightings: list[Array] = field(default_factory=list)
    exact: Array = field(init=False)
    # From each quarter of the measured run:
    lows: list[Array] = field(default_factory=list)
    highs: list[Array] = field(default_factory=list)
    carried: dict[Hashable, dict[str, Array]] = field(default_factory=dict)
    inner: Array | bool = False  # which starts were given in inner form
    last_states: Array = field(init=False)
    # If a tangent vector was followed:
    mle: Array = field(init=False)
    mle_error: Array = field(init=False)
    regime: Array = field(init=False)

    def of(self, observer: Observer) -> dict[str, Array]:
        return self.carried[observer.key]
