"""Run a job's tiles on threads, devices or a cluster, and show the progress."""

from .backends import accelerator
from .compiled import CompiledJob
from .job import Job
from .options import BACKENDS, Execution
from .progress import Progress
from .runner import Run, choose_step_size, compiled_here, run_job, started
from .threads import interruptible
from .tiling import choose_tiling
