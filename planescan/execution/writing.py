"""Encode and write finished tiles on threads of their own, while others are computed."""

import math
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import Self

from planescan_kernels import usable_cores

from ..interrupts import check_cancel, wait_for
from ..stores import Sink, cell_bytes
from .compiled import CompiledJob
from .work import TileWork, save

_MOST_WRITERS = 8  # each takes over 20 million cells a second, by benchmarks/storing.py
_BYTES_PER_WRITER = 2**18  # of a tile. Smaller ones spend their time in Python, one at a time


class Writers:
    """No tile is begun once one has failed, or the job is cancelled."""

    def __init__(self, compiled: CompiledJob, sink: Sink, cancel: Event | None) -> None:
        self._job, self._sink, self._cancel = compiled.job, sink, cancel
        size = math.prod(sink.tiling.tile) * cell_bytes(compiled.calculation.outputs)
        self._count = min(1 + size // _BYTES_PER_WRITER, usable_cores(), _MOST_WRITERS)
        self._pool = ThreadPoolExecutor(self._count, "planescan writer")
        self._writes: deque[Future[None]] = deque()
        self._has_failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Tiles that are being written are finished, so that none outlasts the store's lock."""
        self._pool.shutdown(cancel_futures=True)

    def add(self, work: TileWork) -> None:
        """It waits while the writers are behind, so that memory stays flat."""
        self.wait(self._count)
        self._writes.extend(self._pool.submit(self._write, work, tile) for tile in work.tiles)

    def wait(self, left: int = 0) -> None:
        """Until only so many tiles are left. Raises the error of any that has failed."""
        while len(self._writes) > left or (self._writes and self._writes[0].done()):
            wait_for(self._writes.popleft(), self._cancel)

    def _write(self, work: TileWork, tile: int) -> None:
        check_cancel(self._cancel)
        try:
            if not self._has_failed:
                save(self._job, self._sink, tile, work.results(tile))
        except BaseException:
            self._has_failed = True
            raise
