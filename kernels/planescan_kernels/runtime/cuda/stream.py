"""Work that a GPU does in order while the host goes on, and the memory that it works on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...render.ptx import THREADS_PER_BLOCK
from .driver import Gpu
from .kernel import Arguments, Function
from .memory import Block, Memory, Pool

BRANCHES = 8  # as many as the driver keeps apart by default
_PIECE = 2**24  # bytes in one copy, which bounds the pinned memory
_MOST_SPENT_BYTES, _MOST_SPENT_BLOCKS = 4 * _PIECE, 64


class Stream:
    """It owns the blocks that it takes, until their work is done.

    Launches may also go on further *branches*, which run beside the first. The first must `follow`
    them before it finishes.

    All but `settle` and `close` need the GPU's context to be current.
    """

    def __init__(self, gpu: Gpu, memory: Memory) -> None:
        self.gpu, self.memory = gpu, memory
        self._held: set[Block] = set()
        self._spent: list[Block] = []
        self._events: list[Any] = []
        self._spare_events: list[Any] = []
        self._branches: list[Any] = []
        self._handle = self._branch(0)

    def take(self, pool: Pool, size: int) -> Block:
        """A block until it is dropped."""
        block = pool.take(size)
        self._held.add(block)
        return block

    def borrow(self, pool: Pool, size: int) -> Block:
        """A block until the stream is next finished."""
        self._spent.append(block := pool.take(size))
        return block

    def drop(self, block: Block) -> None:
        """No further work will use it. It goes back to its pool when the stream is finished."""
        self._held.remove(block)
        self._spent.append(block)
        self._limit_spent()

    def fill(self, address: int, words: int, value: int = 0) -> None:
        """Set so many 32-bit words."""
        self.gpu.call("cuMemsetD32Async", address, value, words, self._handle)

    def upload(self, data: NDArray[np.uint8], address: int) -> None:
        """`data` may be changed at once."""
        for start in range(0, len(data), _PIECE):
            piece = data[start : start + _PIECE]
            self.start_upload(piece, self.borrow(self.memory.pinned, len(piece)), address + start)
            self._limit_spent()

    def start_upload(self, data: NDArray[np.uint8], pinned: Block, address: int) -> None:
        """Unlike `upload` it never finishes the stream, which would give back borrowed memory."""
        pinned.host_bytes(len(data))[:] = data
        self.gpu.call("cuMemcpyHtoDAsync", address, pinned.address, len(data), self._handle)

    def start_download(self, address: int, pinned: Block, size: int) -> None:
        self.gpu.call("cuMemcpyDtoHAsync", pinned.address, address, size, self._handle)

    def download(self, address: int, data: NDArray[np.uint8]) -> None:
        """Waits for the stream."""
        for start in range(0, len(data), _PIECE):
            piece = data[start : start + _PIECE]
            pinned = self.borrow(self.memory.pinned, len(piece))
            self.start_download(address + start, pinned, len(piece))
            self._wait_for_all()
            piece[:] = pinned.host_bytes(len(piece))
            self._release_spent()

    def launch(
        self, function: Function, threads: int, arguments: Arguments, branch: int = 0
    ) -> None:
        shape = -(-threads // THREADS_PER_BLOCK), 1, 1, THREADS_PER_BLOCK, 1, 1
        handle = self._branch(branch)
        self.gpu.call("cuLaunchKernel", function.handle, *shape, 0, handle, arguments.address, 0)

    def mark(self, branch: int = 0) -> Any:
        """An event that happens when the work so far is done. `recycle` it afterwards."""
        if self._spare_events:
            event = self._spare_events.pop()
        else:
            # Waiting on such an event sleeps, where waiting on the stream would spin on a core.
            flag = self.gpu.api.CUevent_flags.CU_EVENT_BLOCKING_SYNC
            self._events.append(event := self.gpu.call("cuEventCreate", int(flag)))
        self.gpu.call("cuEventRecord", event, self._branch(branch))
        return event

    def follow(self, event: Any, branch: int = 0) -> None:
        """Later work on this branch comes after the event. The host does not wait."""
        self.gpu.call("cuStreamWaitEvent", self._branch(branch), event, 0)

    def wait(self, event: Any) -> None:
        self.gpu.call("cuEventSynchronize", event)

    def recycle(self, *events: Any) -> None:
        self._spare_events += events

    def finish(self) -> None:
        self._wait_for_all()
        self._release_spent()

    def settle(self) -> None:
        """`finish`, for use after an error. It raises no other."""
        for handle in self._branches:
            self.gpu.clean_up("cuStreamSynchronize", handle)
        self._release_spent()

    def close(self) -> None:
        self._spent += self._held
        self.settle()
        for event in self._events:
            self.gpu.clean_up("cuEventDestroy", event)
        for handle in self._branches:
            self.gpu.clean_up("cuStreamDestroy", handle)

    def _branch(self, number: int) -> Any:
        while len(self._branches) <= number:
            flag = self.gpu.api.CUstream_flags.CU_STREAM_NON_BLOCKING
            self._branches.append(self.gpu.call("cuStreamCreate", int(flag)))
        return self._branches[number]

    def _limit_spent(self) -> None:
        spent = sum(block.size for block in self._spent)
        if spent > _MOST_SPENT_BYTES or len(self._spent) > _MOST_SPENT_BLOCKS:
            self.finish()

    def _wait_for_all(self) -> None:
        self.wait(self.mark())
        self._spare_events = self._events.copy()

    def _release_spent(self) -> None:
        while self._spent:
            self._spent.pop().release()
