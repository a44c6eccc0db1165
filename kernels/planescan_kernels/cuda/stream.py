"""A queue of work on a GPU, and the block of memory that it works on."""

from contextlib import ExitStack
from typing import Any

from numpy.typing import NDArray

from .driver import Gpu, bindings
from .ptx import THREADS_PER_BLOCK, Parameters


class Stream:
    """Each method waits for its own work, while other threads' streams keep the GPU busy."""

    def __init__(self, gpu: Gpu, size: int) -> None:
        self._gpu = gpu
        stream_flags, event_flags = bindings().CUstream_flags, bindings().CUevent_flags
        with ExitStack() as undo:
            memory = gpu.call("cuMemAlloc", max(size, 1))
            undo.callback(gpu.clean_up, "cuMemFree", memory)
            self._stream = gpu.call("cuStreamCreate", int(stream_flags.CU_STREAM_NON_BLOCKING))
            undo.callback(gpu.clean_up, "cuStreamDestroy", self._stream)
            # Waiting on this event sleeps, where waiting on the stream would spin on a core.
            sleeps = event_flags.CU_EVENT_BLOCKING_SYNC | event_flags.CU_EVENT_DISABLE_TIMING
            self._finished = gpu.call("cuEventCreate", int(sleeps))
            undo.callback(gpu.clean_up, "cuEventDestroy", self._finished)
            # An interrupted wait leaves work that still needs the memory.
            undo.callback(gpu.clean_up, "cuStreamSynchronize", self._stream)
            self.close = undo.pop_all().close
        self.memory = int(memory)

    def upload(self, array: NDArray[Any], address: int) -> None:
        if array.size:
            self._run("cuMemcpyHtoDAsync", address, array.ctypes.data, array.nbytes, self._stream)

    def download(self, address: int, array: NDArray[Any]) -> None:
        if array.size:
            self._run("cuMemcpyDtoHAsync", array.ctypes.data, address, array.nbytes, self._stream)

    def launch(self, function: Any, threads: int, parameters: Parameters) -> None:
        grid, block = (-(-threads // THREADS_PER_BLOCK), 1, 1), (THREADS_PER_BLOCK, 1, 1)
        self._run("cuLaunchKernel", function, *grid, *block, 0, self._stream, parameters.address, 0)

    def _run(self, function: str, *arguments: Any) -> None:
        self._gpu.call(function, *arguments)
        self._gpu.call("cuEventRecord", self._finished, self._stream)
        self._gpu.call("cuEventSynchronize", self._finished)
