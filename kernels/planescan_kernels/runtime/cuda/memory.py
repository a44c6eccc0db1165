"""Blocks of device memory and of pinned host memory, kept for reuse.

Asking the driver is slow, and giving memory back may wait for all the work on the GPU.
"""

import ctypes
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .driver import Gpu, OutOfDeviceMemory

_SMALLEST = 512
_MOST_IDLE_ON_DEVICE, _MOST_IDLE_PINNED = 2**30, 2**28


class Block(NamedTuple):
    pool: "Pool"
    address: int
    size: int

    def release(self) -> None:
        """No stream may still have work to do on it."""
        self.pool.give_back(self)

    def host_bytes(self, count: int) -> NDArray[np.uint8]:
        """A view of the start of a pinned block."""
        return np.ctypeslib.as_array((ctypes.c_uint8 * count).from_address(self.address))


def block_size(size: int) -> int:
    """Up by less than a quarter, so that similar sizes share blocks."""
    step = max(_SMALLEST, 1 << max(0, size.bit_length() - 3))
    return max(1, -(-size // step)) * step


def _free_all(free: Callable[[int], None], idle: dict[int, int]) -> None:
    while idle:
        free(idle.popitem()[0])


class Pool:
    """Keeps idle at most `most_idle` bytes, and at most twice what was ever in use at once."""

    def __init__(
        self, allocate: Callable[[int], int], free: Callable[[int], None], most_idle: int
    ) -> None:
        self._allocate, self._free, self._most_idle = allocate, free, most_idle
        self._idle: dict[int, int] = {}  # sizes by address, the longest idle first
        self._used = self._peak = 0
        # Reentrant, because the garbage collector may close a table at any moment.
        self._lock = threading.RLock()
        weakref.finalize(self, _free_all, free, self._idle).atexit = False

    def take(self, size: int) -> Block:
        """It holds anything. The GPU's context must be current."""
        size = block_size(size)
        with self._lock:
            address = self._reuse(size) or self._new(size)
            self._used += size
            self._peak = max(self._peak, self._used)
        return Block(self, address, size)

    def give_back(self, block: Block) -> None:
        with self._lock:
            self._used -= block.size
            self._idle[block.address] = block.size
            while sum(self._idle.values()) > min(self._most_idle, 2 * self._peak):
                del self._idle[oldest := next(iter(self._idle))]
                self._free(oldest)

    def _reuse(self, size: int) -> int | None:
        for address, held in reversed(self._idle.copy().items()):
            if held == size and self._idle.pop(address, 0):
                return address
        return None

    def _new(self, size: int) -> int:
        try:
            return int(self._allocate(size))
        except OutOfDeviceMemory:
            if not self._idle:
                raise
        _free_all(self._free, self._idle)
        return int(self._allocate(size))


class Memory:
    """The two pools of a GPU, which all its tables share."""

    def __init__(self, gpu: Gpu) -> None:
        self.device = Pool(
            partial(gpu.call, "cuMemAlloc"),
            partial(gpu.clean_up, "cuMemFree"),
            _MOST_IDLE_ON_DEVICE,
        )
        self.pinned = Pool(
            lambda size: gpu.call("cuMemHostAlloc", size, 0),
            partial(gpu.clean_up, "cuMemFreeHost"),
            _MOST_IDLE_PINNED,
        )
