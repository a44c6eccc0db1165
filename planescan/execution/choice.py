"""How `auto` chooses a back end: `cpu`, unless a trial shows an accelerator to be faster."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

from ..errors import PlanescanError, warn
from . import backends
from .backlog import Backlog
from .compiled import BackendChanged, CompiledJob
from .options import Execution
from .progress import Progress
from .trial import Trial

_MARGIN = 1.25  # by which an accelerator must win. Two timings of one sample differ by up to 10%
# An accelerator is opened once `cpu` would need this long. By benchmarks/run.py the native compiler
# takes about 2 seconds. `xla` takes about 20, and compiles again for the job if it wins. A win by
# the margin must pay for that.
_SECONDS_TO_START = {"cuda": 2, "xla": 20 / (1 - 1 / _MARGIN)}
_KINDS_KEPT = 256


@dataclass
class _Experience:
    """What this process knows of jobs of one kind. A script may run many that are alike."""

    winner: str | None = None
    cpu_pace: float | None = None  # in seconds for a step of a cell
    cpu_seconds: float = 0  # of all such jobs so far


@lru_cache(_KINDS_KEPT)
def _experience(kind: Hashable) -> _Experience:
    return _Experience()


def fastest(
    on_cpu: CompiledJob, backlog: Backlog, execution: Execution, progress: Progress | None = None
) -> CompiledJob:
    """Takes a job that `is_provisional`, and gives the one to run."""
    job, on_cpu.is_provisional = on_cpu.job, False
    rival = backends.accelerator() if backends.is_long(job, backlog.count) else None
    if rival is None or (rival == "xla" and backlog.keeps_bits):
        return on_cpu
    known = _experience((rival, execution.threads, _kind(on_cpu, backlog)))
    if known.winner is not None:
        return on_cpu if known.winner == "cpu" else CompiledJob(job, execution, rival)
    if progress is not None:
        progress.doing(f"timing cpu and {rival}")
    trial, cpu_rate = Trial(job, backlog, execution), None
    if known.cpu_pace is None:
        cpu_rate = trial.rate(on_cpu)
        known.cpu_pace = 1 / (cpu_rate * job.steps_per_cell)
    known.cpu_seconds += known.cpu_pace * job.steps_per_cell * backlog.count
    if known.cpu_seconds < _SECONDS_TO_START[rival]:
        return on_cpu
    to_beat = _MARGIN * (cpu_rate or trial.rate(on_cpu))  # both must be timed on the same job
    # A failure is not remembered, since a GPU that is busy now may be free for the next job.
    try:
        candidate = CompiledJob(job, execution, rival)
        if candidate.backend.name != rival:  # no GPU works, and it has said why
            return on_cpu
        is_faster = trial.rate(candidate, to_beat) > to_beat
    except BackendChanged:  # likewise
        return on_cpu
    except (RuntimeError, PlanescanError) as failure:
        warn(f"The {rival} back end failed, so this scan runs on cpu. {failure}")
        return on_cpu
    known.winner = rival if is_faster else "cpu"
    return candidate if is_faster else on_cpu


def _kind(compiled: CompiledJob, backlog: Backlog) -> Hashable:
    """Jobs are alike if they compute the same things, and their sizes are within a factor of 2."""
    job, calculation = compiled.job, compiled.calculation
    outputs = tuple((output.name, output.shape) for output in calculation.outputs)
    sizes = backlog.count, job.steps_per_cell, job.line_length, job.orbits_per_cell
    magnitudes = tuple(size.bit_length() for size in sizes)
    return calculation.rule.kernel_key, job.grid.is_mixed, outputs, job.effort, magnitudes
