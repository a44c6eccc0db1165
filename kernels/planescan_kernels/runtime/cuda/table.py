"""Buffers that stay on a GPU from run to run. One comes back only when it is read."""

import weakref
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...render.device_visit import ROWS_PER_GROUP
from ..arguments import check_buffers, check_length, column_offsets
from ..backend import Cancel, Stage
from .driver import Gpu, OutOfDeviceMemory
from .kernel import Module, QueueKernels
from .launcher import StageArguments
from .memory import Block, Memory, block_size
from .rounds import Rounds
from .stream import Stream

_ALIGNMENT = 256


class _Buffer(NamedTuple):
    block: Block
    length: int
    dtype: np.dtype[Any]


class CudaTable:
    """After a `BackendFailure` its contents are undefined, and it can only be closed."""

    def __init__(self, gpu: Gpu, memory: Memory, queue_kernels: QueueKernels) -> None:
        self._gpu, self._pool, self._queue_kernels = gpu, memory.device, queue_kernels
        self._buffers: dict[str, _Buffer] = {}
        with self._on_gpu():
            self._open_stream = Stream(gpu, memory)
        self._release = weakref.finalize(self, self._open_stream.close)
        self._release.atexit = False  # other threads may still be running then

    def write(self, name: str, values: NDArray[Any]) -> None:
        with self._working() as stream:
            block = self._replace(stream, name, values.size, values.dtype)
            stream.upload(np.ascontiguousarray(values).ravel().view(np.uint8), block.address)

    def reserve(self, name: str, length: int, dtype: DTypeLike) -> None:
        with self._working() as stream:
            block = self._replace(stream, name, length, np.dtype(dtype))
            stream.fill(block.address, block.size // 4)

    def run(self, stages: Sequence[Stage], rows: int, cancel: Cancel) -> None:
        room = rows + -rows % ROWS_PER_GROUP
        offsets, total = column_offsets(stages, room, _ALIGNMENT)
        check_buffers(stages, self._buffers)
        if any(getattr(stage.kernel, "gpu", None) is not self._gpu for stage in stages):
            raise TypeError("a table runs only the kernels of its own back end")
        cancel.check()
        if rows == 0:
            return
        with self._working() as stream:
            scratch = max(stage.kernel.scratch for stage in stages) * (room // ROWS_PER_GROUP)
            start = stream.borrow(self._pool, total + scratch).address
            columns = {name: start + offset for name, offset in offsets.items()}
            arguments = self._arguments(stages, columns, start + total)
            Rounds(stream, self._queue_kernels, stages, arguments, rows).run(cancel)
            stream.finish()

    def read(self, name: str) -> NDArray[Any]:
        block, length, dtype = self._buffers[name]
        values = np.empty(length, dtype)
        with self._working() as stream:
            stream.download(block.address, values.view(np.uint8))
        return values

    def close(self) -> None:
        self._buffers = {}
        self._release()

    @contextmanager
    def _on_gpu(self) -> Iterator[None]:
        try:
            with self._gpu.current():
                yield
        except OutOfDeviceMemory as error:
            raise MemoryError(str(error)) from error

    @contextmanager
    def _working(self) -> Iterator[Stream]:
        if not self._release.alive:
            raise ValueError("the table is closed")
        with self._on_gpu():
            try:
                yield self._open_stream
            except BaseException:
                self._open_stream.settle()
                raise

    def _replace(self, stream: Stream, name: str, length: int, dtype: np.dtype[Any]) -> Block:
        """Work is done in order, so the old block can serve again without a wait."""
        check_length(length)
        size, old = length * dtype.itemsize, self._buffers.pop(name, None)
        if old and old.block.size == block_size(size):
            block = old.block
        else:
            if old:
                stream.drop(old.block)
            block = stream.take(self._pool, size)
        self._buffers[name] = _Buffer(block, length, dtype)
        return block

    def _arguments(
        self, stages: Sequence[Stage], columns: Mapping[str, int], scratch: int
    ) -> list[StageArguments]:
        """The usual buffers of a module are those that its first stages name."""
        usual: dict[Module, dict[tuple[str, str], str]] = defaultdict(dict)
        for stage in reversed(stages):
            usual[stage.kernel.module] |= _buffers_of(stage)

        def of(stage: Stage) -> StageArguments:
            module = stage.kernel.module
            names = usual[module] | _buffers_of(stage)

            def value(kind: str, name: str, dtype: str) -> int:
                if kind == "column":
                    return columns[name]
                if kind == "scratch":
                    return scratch
                if kind == "shared":
                    scalar = np.dtype(dtype).type(stage.shared[name])
                    return int.from_bytes(scalar.tobytes(), "little")
                buffer = self._buffers[names[name, dtype]]
                return buffer.length if kind == "length" else buffer.block.address

            values = [value(*parameter) for parameter in module.heading.parameters]
            return StageArguments(values, are_usual=names == usual[module])

        return list(map(of, stages))


def _buffers_of(stage: Stage) -> dict[tuple[str, str], str]:
    """The table's names, by the program's name and the type."""
    buffers = stage.kernel.program.buffers
    return {(name, dtype.name): stage.buffer(name) for name, dtype in buffers.items()}
