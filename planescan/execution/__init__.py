"""Run a job's tiles on threads, devices or a cluster, and show the progress."""

from .backends import without_cuda
from .compiled import CompiledJob
from .options import BACKENDS, Execution
from .progress import Progress
from .runner import choose_step_size, compiled_here, complete, opened, sweep, watched
from .threads import interruptible
from .tiling import choose_tiling
