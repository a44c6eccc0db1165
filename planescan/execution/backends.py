"""The back ends that this machine has, and the jobs that are too short for an accelerator."""

from functools import cache

import jax

from planescan_kernels import Backend, CudaBackend, nvidia_gpu_present, usable_cores

from ..wavefront import cpu_backend, xla_backend
from .job import Job

# Both are estimates. A GPU's thread is about as much slower than a core as this,
_ORBITS_PER_CORE = 128
# and a core takes about as many steps while the driver starts and compiles.
_STEPS_PER_CORE = 2**28

cuda_backend = cache(CudaBackend)


def named_backend(name: str) -> Backend:
    """For any name but "cuda", which stands for a back end on each GPU."""
    return xla_backend() if name == "xla" else cpu_backend()


def accelerator() -> str | None:
    """The back end that may be faster than `cpu` here. Asking loads the drivers."""
    if nvidia_gpu_present():
        return "cuda"
    return None if jax.default_backend() == "cpu" else "xla"


def is_long(job: Job, cells: int) -> bool:
    """Whether an accelerator could pay for so many of the job's cells."""
    cores = usable_cores()
    at_once, steps = cells // job.line_length * job.orbits_per_cell, cells * job.work_per_cell
    return at_once >= _ORBITS_PER_CORE * cores and steps >= _STEPS_PER_CORE * cores
