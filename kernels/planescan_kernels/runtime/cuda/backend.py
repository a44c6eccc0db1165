"""One GPU, which works or fails apart from the others."""

from ...passes import lower
from ...program import Program
from ...render.device_module import EXTRAS, kernel_code
from ...render.ptx import ANY_GPU
from .driver import Gpu, gpu_numbers
from .kernel import CudaKernel, QueueKernels
from .memory import Memory
from .table import CudaTable

_ROWS_PER_THREAD = 6  # at most; a million rows on an RTX 4090 or an H100


class CudaBackend:
    """`number` counts among the visible GPUs.

    This, its kernels and its tables raise `BackendFailure` when that GPU cannot be used.
    """

    name = "cuda"
    target = str(ANY_GPU)  # back ends with the same target compile a program to the same code
    # A batch ends with a few slow rows, for up to twice as long as it has filled the card.
    concurrency = 3
    table_bytes = 2**30

    def __init__(self, number: int) -> None:
        (self.number,) = gpu_numbers([number])
        self._gpu = Gpu(self.number)
        self._memory = Memory(self._gpu)
        self._queue_kernels = QueueKernels.on(self._gpu)
        self.device = self._gpu.name
        threads = self._gpu.resident_threads
        self.busy_rows = 1 << (threads - 1).bit_length()
        # Rows are spread over many queues, and each of the main ones should fill the card.
        self.table_rows = 1 << ((_ROWS_PER_THREAD * threads).bit_length() - 1)

    def load(self, program: Program, code: bytes) -> CudaKernel:
        return CudaKernel(program, code, self._gpu)

    def compile(self, program: Program) -> CudaKernel:
        return self.load(program, kernel_code(lower(program, EXTRAS)))

    def table(self) -> CudaTable:
        return CudaTable(self._gpu, self._memory, self._queue_kernels)
