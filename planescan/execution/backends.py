"""Choose the back end for a job."""

from functools import cache

import jax

from planescan_kernels import Backend, CudaBackend, nvidia_gpu_present, usable_cores

from ..wavefront import cpu_backend, xla_backend
from .job import Job
from .options import Execution

# Both are estimates. A GPU's thread is about as much slower than a core as this,
_ORBITS_PER_CORE = 128
# and a core takes about as many steps while the driver starts and compiles.
_STEPS_PER_CORE = 2**28

cuda_backend = cache(CudaBackend)


def wants_gpus(job: Job, execution: Execution) -> bool:
    if execution.backend != "auto" or execution.devices:
        return execution.backend in ("auto", "cuda")
    return _is_worth_a_gpu(job) and nvidia_gpu_present()


def _is_worth_a_gpu(job: Job) -> bool:
    cores, cells = usable_cores(), job.grid.size
    at_once, steps = cells // job.line_length * job.orbits_per_cell, cells * job.work_per_cell
    return at_once >= _ORBITS_PER_CORE * cores and steps >= _STEPS_PER_CORE * cores


def other_backend(job: Job, execution: Execution) -> Backend:
    """For when `cuda` is not asked for, or is not installed."""
    if execution.backend == "auto" and _is_worth_a_gpu(job) and not execution.devices:
        return without_cuda()
    return xla_backend() if execution.backend == "xla" else cpu_backend()


def without_cuda() -> Backend:
    return cpu_backend() if jax.default_backend() == "cpu" else xla_backend()
