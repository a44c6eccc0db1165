"""Sharing tables out among several devices."""

import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

Device = TypeVar("Device")


class DevicePool(Generic[Device]):
    """Hands out the device with the fewest open tables. Equals take turns."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self._tables = dict.fromkeys(devices, 0)
        self._turns = dict.fromkeys(devices, 0)
        # Reentrant, because the garbage collector may close a table at any moment.
        self._lock = threading.RLock()

    def acquire(self) -> Device:
        with self._lock:
            device = min(self._tables, key=lambda d: (self._tables[d], self._turns[d]))
            self._tables[device] += 1
            self._turns[device] += 1
            return device

    def release(self, device: Device) -> None:
        with self._lock:
            self._tables[device] -= 1


def describe(names: Iterable[str]) -> str:
    """Such as '2 x NVIDIA H100, NVIDIA T4'."""
    return ", ".join(name if n == 1 else f"{n} x {name}" for name, n in Counter(names).items())
