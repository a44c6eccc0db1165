"""What this process has to compute on."""

import os
from collections import Counter
from collections.abc import Iterable


def usable_cores() -> int:
    """The cores that this process may use, which a job scheduler may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def describe_devices(names: Iterable[str]) -> str:
    """Such as '2 x NVIDIA H100, NVIDIA T4'."""
    return ", ".join(name if n == 1 else f"{n} x {name}" for name, n in Counter(names).items())
