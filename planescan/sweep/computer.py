"""Choose a back end for a job, and keep it running when a device fails or fills up."""

from threading import Event

import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Backend, UnsupportedOperation

from ..errors import warn
from ..systems.compiled import cpu_backend, xla_backend
from .execution import Execution
from .job import Job, Results


class Computer:
    def __init__(self, job: Job, execution: Execution) -> None:
        self.job = job
        self.backend: Backend = xla_backend() if execution.backend == "xla" else cpu_backend()
        try:
            self.calculation = job.prepare(self.backend)
        except UnsupportedOperation as missing:
            warn(
                f"The native kernels cannot run {missing}, so this scan runs on the slower xla "
                'back end. Do without it, or pass backend="xla" to silence this.'
            )
            self.backend = xla_backend()
            self.calculation = job.prepare(self.backend)

    def compute(self, cells: NDArray[np.intp], cancel: Event) -> Results:
        return self.calculation.compute(cells, cancel)
