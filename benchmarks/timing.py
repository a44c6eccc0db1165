"""Time several things in turn, so that a change in the machine's speed hits them all alike."""

import time
from collections.abc import Callable, Mapping
from typing import Any


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = run()
    return time.perf_counter() - began, result


def best_times(runs: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    times = [{name: timed(run)[0] for name, run in runs.items()} for _ in range(rounds)]
    return {name: min(one[name] for one in times) for name in runs}
