"""How `auto` chooses, with back ends that compute nothing and a clock that only they move."""

import threading
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest

import planescan as ps
from internals import grid_of
from planescan.execution import Execution, Job, backends, choice, cluster, compiled, run_job, trial
from planescan.execution.runner import compiled_here, started
from planescan.grids import Tiling
from planescan.orbits import Output
from planescan.stores import describe
from planescan_kernels import BackendFailure
from scans import henon_plane

CORES, STEPS_OF_A_CORE, ROWS_OF_A_GPU = 2, 1e8, 2**14


class Clock(threading.local):
    """Each batch has its own time, as if all began at once, each on a core or half a GPU."""

    now = compiling = 0.0

    def perf_counter(self):
        return self.now


@dataclass
class Machine:
    """A full GPU is `speed` times as fast as all the cores. One with fewer rows takes as long."""

    rival: str | None = "cuda"
    speed: float = 4
    clock: Clock = field(default_factory=Clock)
    hook: object = lambda name, cells, cancel: None
    opened: list = field(default_factory=list)
    seconds: list = field(default_factory=list)  # of each part of each batch, with its back end

    def backend(self, name):
        self.opened.append(name)
        rows = 1024 if name == "cpu" else ROWS_OF_A_GPU
        return SimpleNamespace(
            name=name, device=name, concurrency=CORES, busy_rows=rows, table_rows=rows
        )

    def spend(self, name, cells, steps, cancel):
        self.clock.now = self.clock.compiling = 0
        self.hook(name, cells, cancel)
        rows = cells.lines if name == "cpu" else max(cells.lines, ROWS_OF_A_GPU) / self.speed
        for _ in range(100):
            cancel.check()
            self.seconds.append((name, rows * cells.line_length * steps / STEPS_OF_A_CORE / 100))
            self.clock.now += self.seconds[-1][1]

    def spent(self, name):
        return sum(seconds for one, seconds in self.seconds if one == name) / CORES


@dataclass(frozen=True)
class Steps(Job):
    """Each cell gives the steps that it took. Those in a corner count as unresolved."""

    machine: Machine
    steps: int

    @property
    def steps_per_cell(self):
        return self.steps * self.effort

    def shortened(self, factor):
        return replace(self, steps=self.steps_per_cell // factor, effort=1)

    def unresolved(self, results):
        return results["steps"] < 0

    def prepare(self, backend):
        def compute(cells, cancel):
            self.machine.spend(backend.name, cells, self.steps_per_cell, cancel)
            signs = np.where(cells.numbers(self.grid) < 2**15, -1, 1)
            return {"steps": signs * self.steps_per_cell}

        return SimpleNamespace(
            rule=SimpleNamespace(kernel_key=(), what_ran={}),
            outputs=[Output("steps", np.dtype(np.int64), "steps")],
            settings=lambda: describe(self.grid, {}),
            compute=compute,
        )


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    choice._experience.cache_clear()
    monkeypatch.setattr(backends, "usable_cores", lambda: CORES)
    monkeypatch.setattr(backends, "accelerator", lambda: machine.rival)
    monkeypatch.setattr(
        compiled, "named_backend", lambda n: machine.backend(n.replace("auto", "cpu"))
    )
    monkeypatch.setattr(compiled, "cuda_backend", lambda _: machine.backend("cuda"))
    monkeypatch.setattr(compiled, "cpu_backend", lambda: machine.backend("cpu"))
    monkeypatch.setattr(compiled, "gpu_numbers", lambda _: [0])
    monkeypatch.setattr(trial, "time", machine.clock)
    monkeypatch.setattr(trial, "seconds_compiling", lambda: machine.clock.compiling)
    yield machine
    choice._experience.cache_clear()


def job_for(machine, seconds=1000, side=512, **options):
    """It takes so many seconds on `cpu`."""
    steps = round(seconds * CORES * STEPS_OF_A_CORE / side**2)
    return Steps(grid_of(ps.models.henon, henon_plane(side, side)), machine, steps, **options)


def what_runs(job, store=None, **options):
    result = run_job(job, store, Execution(progress=False, **options))
    assert (abs(result["steps"]) == job.steps).all(), "a result of the trial was kept"
    return result.attrs["backend"]


@pytest.mark.parametrize("rival", ["cuda", "xla"])
@pytest.mark.parametrize(("speed", "wins"), [(0.5, False), (1.1, False), (1.5, True)])
def test_an_accelerator_must_win_clearly(machine, rival, speed, wins):
    machine.rival, machine.speed = rival, speed
    assert what_runs(job_for(machine)) == (rival if wins else "cpu")


@pytest.mark.parametrize(("side", "options"), [(64, {}), (512, {"whole_axis": 0})])
def test_a_fast_gpu_loses_a_job_that_cannot_fill_it(machine, side, options):
    assert what_runs(job_for(machine, side=side, **options)) == "cpu"
    assert "cuda" in machine.opened


def test_a_trial_is_cheap_even_if_the_accelerator_is_very_slow(machine):
    machine.speed = 0.1
    assert what_runs(job_for(machine, seconds=1000)) == "cpu"
    assert 0 < machine.spent("cuda") < 1000 / 32
    assert 1000 < machine.spent("cpu") < 1000 * (1 + 1 / 32)


def test_a_short_job_has_no_trial_and_loads_no_driver(machine, monkeypatch):
    monkeypatch.setattr(backends, "accelerator", lambda: pytest.fail("it has asked for a GPU"))
    job = job_for(machine, seconds=2)
    assert what_runs(job) == "cpu"
    assert machine.spent("cpu") == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("rival", "options", "expected"),
    [
        (None, {}, "cpu"),
        ("cuda", {"backend": "cpu"}, "cpu"),
        ("cuda", {"backend": "cuda"}, "cuda"),
        ("cuda", {"devices": [0]}, "cuda"),
    ],
)
def test_there_is_no_trial_without_a_choice(machine, monkeypatch, rival, options, expected):
    machine.rival, machine.speed = rival, 0.5
    monkeypatch.setattr(choice, "Trial", None)
    assert what_runs(job_for(machine), **options) == expected


def test_xla_is_compiled_only_once_like_jobs_have_taken_long_enough(machine):
    machine.rival, job = "xla", job_for(machine, seconds=40)
    assert [what_runs(job), what_runs(job)] == ["cpu", "cpu"]
    assert "xla" not in machine.opened
    assert what_runs(job) == "xla"


def test_the_winner_is_remembered_for_like_jobs_only(machine):
    assert what_runs(job_for(machine)) == "cuda"
    machine.speed = 0.5
    assert what_runs(job_for(machine)) == "cuda"
    assert what_runs(job_for(machine, seconds=4000)) == "cpu"


def test_compiling_on_demand_is_not_counted(machine):
    def compile_anew(name, cells, cancel):
        machine.clock.now += 1000 * (name == "xla")
        machine.clock.compiling += 1000 * (name == "xla")

    machine.rival, machine.hook = "xla", compile_anew
    assert what_runs(job_for(machine)) == "xla"


@pytest.mark.parametrize(("rival", "error"), [("cuda", BackendFailure), ("xla", RuntimeError)])
def test_an_accelerator_that_fails_its_trial_gets_another_in_the_next_job(machine, rival, error):
    def fail(name, cells, cancel):
        if name == rival:
            raise error("It is busy.")

    machine.rival, working, machine.hook = rival, machine.hook, fail
    with pytest.warns(ps.PlanescanWarning, match=f"{rival} back end failed.*on cpu. It is busy"):
        assert what_runs(job_for(machine)) == "cpu"
    machine.hook = working
    assert what_runs(job_for(machine)) == rival


@pytest.mark.parametrize(("room", "expected"), [(8192, "cuda"), (2048, "cpu")])
def test_a_gpu_is_timed_with_the_batches_that_fit_its_memory(machine, room, expected):
    def allocate(name, cells, cancel):
        if name == "cuda" and cells.count > room:
            raise MemoryError

    machine.hook = allocate
    assert what_runs(job_for(machine)) == expected


@pytest.mark.parametrize("name", ["cpu", "cuda"])
def test_a_trial_can_be_stopped(machine, name, tmp_path):
    stop, was_told = threading.Event(), []

    def endless(one, cells, cancel):
        if one == name:
            stop.set()
            was_told.append(
                any(cancel.flag.value or threading.Event().wait(0.01) for _ in range(999))
            )

    machine.hook = endless
    with pytest.raises(CancelledError):
        what_runs(job_for(machine), tmp_path / "s.zarr", cancel=stop)
    assert was_told
    assert all(was_told)


@pytest.mark.parametrize(
    ("first", "rival", "lost", "expected"),
    [
        ("cpu", "cuda", "*/*", "cpu; cuda"),
        ("cpu", "xla", "*/*", "cpu"),  # or its cells would differ from those of one run
        ("xla", "xla", "*/*", "xla"),
        ("cpu", "cuda", "0/0", "cpu"),  # too little is left to fill the GPU
    ],
)
def test_a_resumed_scan_chooses_for_what_is_left(machine, tmp_path, first, rival, lost, expected):
    job, store, machine.rival = job_for(machine), tmp_path / "s.zarr", rival
    what_runs(job, store, backend=first, tile=4096)
    for chunk in (store / "steps" / "c").glob(lost):
        chunk.unlink()
    assert what_runs(job, store) == expected


def test_a_refinement_is_timed_on_its_unresolved_cells(machine):
    job, execution, seen = job_for(machine), Execution(progress=False), []
    with started(job, execution) as run, run.opened(job, None) as (first, sink):
        run.complete(first, sink)
        machine.hook = lambda name, cells, _: seen.append((name, cells.numbers(job.grid).max()))
        run.complete(compiled_here(replace(job, effort=4), execution), sink)
    assert [name for name, _ in seen[: 4 * CORES]] == ["cpu"] * 2 * CORES + ["cuda"] * 2 * CORES
    assert max(number for _, number in seen) == 2**15 - 1


@pytest.mark.parametrize(
    ("rival", "tile", "expected"),
    [("cuda", 2**14, "cuda"), ("cuda", 2**10, "cpu"), ("xla", 2**14, "cpu")],
)
def test_a_worker_chooses_for_single_tiles_and_never_xla(
    machine, monkeypatch, rival, tile, expected
):
    distributed, cloudpickle = (
        pytest.importorskip("distributed"),
        pytest.importorskip("cloudpickle"),
    )
    job, machine.rival = job_for(machine), rival
    worker = SimpleNamespace(state=SimpleNamespace(nthreads=CORES))
    monkeypatch.setattr(distributed, "get_worker", lambda: worker)
    monkeypatch.setattr(cloudpickle, "loads", lambda _: (job, Execution(), None, job.grid.size))
    cluster._kept_assignment.cache_clear()
    _, what_ran = cluster._run_tile(b"", Tiling.of(job.grid.shape, tile), 0, [])
    assert what_ran["backend"] == expected
