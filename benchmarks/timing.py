"""Time several things in turn, so that a change in the machine's speed hits them all alike."""

import time
from collections.abc import Callable, Mapping
from typing import Any

Clock = Callable[[], float]

_SECONDS_WORTH_A_REPEAT = 10  # the first run on `cuda` must find its pace, and may still compile


def timed(run: Callable[[], Any], clock: Clock = time.perf_counter) -> tuple[float, Any]:
    began = clock()
    result = run()
    return clock() - began, result


def repeated_if_short(run: Callable[[], tuple[float, Any]]) -> tuple[float, Any]:
    """`run` gives its seconds and its result. The shorter of two times counts."""
    seconds, result = run()
    return min(seconds, run()[0]) if seconds < _SECONDS_WORTH_A_REPEAT else seconds, result


def best_times(
    runs: Mapping[str, Callable[[], Any]], rounds: int, clock: Clock = time.perf_counter
) -> dict[str, float]:
    """For work on one core, `time.process_time` leaves out what other programs take of it."""
    times = [{name: timed(run, clock)[0] for name, run in runs.items()} for _ in range(rounds)]
    return {name: min(one[name] for one in times) for name in runs}
