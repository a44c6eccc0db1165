"""Run the kernel of by_hand.cu on a GPU, through planescan's own calls to the driver."""

from collections.abc import Sequence
from contextlib import closing
from itertools import cycle

import numpy as np
from hand_ptx import stored_ptx

from planescan_kernels.runtime.cuda.driver import Gpu
from planescan_kernels.runtime.cuda.kernel import Arguments, Function
from planescan_kernels.runtime.cuda.memory import Memory
from planescan_kernels.runtime.cuda.stream import Stream
from workloads import STEPS, TRANSIENT


class HandKernel:
    def __init__(self, gpu: Gpu, name: str, dtype: str) -> None:
        self._gpu, self._dtype = gpu, np.dtype(dtype)
        self._function = Function(gpu, stored_ptx(name, dtype))

    def run(self, axes: Sequence[np.ndarray]) -> tuple[float, np.ndarray]:
        """The seconds of its launches on the card's clock, without copies, and the exponents."""
        exponents, memory = np.empty([len(axis) for axis in axes], self._dtype), Memory(self._gpu)
        with self._gpu.current(), closing(Stream(self._gpu, memory)) as stream:
            first, second = (self._uploaded(stream, axis.astype(self._dtype)) for axis in axes)
            results = stream.take(memory.device, exponents.nbytes).address
            began = stream.mark()
            stream.follow(began, 1)
            # A launch has only the threads that fill the card once, or a display's watchdog might
            # end it. Launches take turns on two branches, so each covers the other's last warps.
            (lines, columns), size = exponents.shape, self._dtype.itemsize
            at_once = max(1, self._gpu.resident_threads // columns)
            for line, branch in zip(range(0, lines, at_once), cycle((0, 1))):
                cells = min(at_once, lines - line) * columns
                place, target = first + line * size, results + line * columns * size
                arguments = Arguments([place, second, columns, cells, TRANSIENT, STEPS, target])
                stream.launch(self._function, cells, arguments, branch)
            stream.follow(stream.mark(1))
            stream.wait(ended := stream.mark())
            seconds = self._gpu.seconds_between(began, ended)
            stream.download(results, exponents.reshape(-1).view(np.uint8))
        return seconds, exponents

    @staticmethod
    def _uploaded(stream: Stream, values: np.ndarray) -> int:
        address = stream.take(stream.memory.device, values.nbytes).address
        stream.upload(values.view(np.uint8), address)
        return address
