"""One GPU, which works or fails apart from the others."""

from collections.abc import Sequence

from ...passes import lower
from ...program import Program
from ...render.device_module import kernel_code
from ...render.device_visit import EXTRAS
from ...render.ptx import ANY_GPU
from .driver import Gpu, gpu_numbers
from .kernel import CudaKernel, Module, QueueKernels
from .memory import Memory
from .table import CudaTable

_ROWS_PER_THREAD = 6  # at most; a million rows on an RTX 4090 or an H100


class CudaBackend:
    """`number` counts among the visible GPUs.

    This, its kernels and its tables raise `BackendFailure` when that GPU cannot be used.
    """

    name = "cuda"
    target = str(ANY_GPU)  # back ends with the same target compile a program to the same code
    # A batch ends with a few slow rows, for up to twice as long as it has filled the card. That
    # takes three tables, but a plane is cut into two by two batches, and none should be left over.
    concurrency = 4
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
        return self.load_fused([program], code)[0]

    def compile(self, program: Program) -> CudaKernel:
        return self.compile_fused([program])[0]

    def load_fused(self, programs: Sequence[Program], code: bytes) -> list[CudaKernel]:
        module = Module(code, self._gpu)
        return [CudaKernel(program, module, place) for place, program in enumerate(programs)]

    def compile_fused(self, programs: Sequence[Program]) -> list[CudaKernel]:
        """They share their code, so a thread can carry its row from one to the next.

        A run that has one of them must have all. Each needs as many registers as the largest.
        """
        return self.load_fused(programs, kernel_code([lower(one, EXTRAS) for one in programs]))

    def table(self) -> CudaTable:
        return CudaTable(self._gpu, self._memory, self._queue_kernels)
