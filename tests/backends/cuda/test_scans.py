"""Whole scans on the cuda back end: against a test double of the driver, and on a GPU if any."""

import sys
from contextlib import contextmanager
from threading import Event
from types import SimpleNamespace
from unittest.mock import patch

import jax
import numpy as np
import pytest
from click.testing import CliRunner

import planescan as ps
from internals import grid_of, kernels_in_memory
from kernels.fake_gpus import on_fake_gpus
from planescan.cli import main
from planescan.execution import (
    CompiledJob,
    Execution,
    backends,
    choice,
    choose_tiling,
    compiled_here,
    threads,
)
from planescan.execution.backlog import Backlog
from planescan.execution.tiling import boxes_of_tiles, lines_per_batch
from planescan.execution.trial import Trial
from planescan.explore import first_view
from planescan.explore.sharpening import sharpened
from planescan.explore.view import VERDICT
from planescan.models import henon
from planescan.orbits import Output
from planescan.scan import checked_length, orbit_job
from planescan_kernels import CudaBackend, nvidia_gpu_present
from scans import assert_same_results, henon_plane, scan
from tab import click

OPTIONS = {"transient": 600, "steps": 601, "tile": 170}


def on_cpu(**options):
    return scan(henon, henon_plane(), **OPTIONS, **options)


@contextmanager
def gpu_winning(run_trial=lambda trial, compiled: None):
    """`auto` takes any scan for a long one, and the double for a fast GPU."""
    backends.cuda_backend.cache_clear()
    choice._experience.cache_clear()

    def rate(trial, compiled, to_beat=0):
        run_trial(trial, compiled)
        return 2 * to_beat or 1e-6

    with patch.object(backends, "is_long", return_value=True), patch.object(Trial, "rate", rate):
        yield


def fresh_scan(backend, **options):
    with gpu_winning():
        return scan(henon, henon_plane(), backend=backend, **OPTIONS, **options)


def free_memory(gpus, **options):
    """Earlier back ends go first, or they might add to it at any moment."""
    backends.cuda_backend.cache_clear()
    kernels_in_memory().clear()
    gpus.reset(**options)


def job_of(rows, columns, follow=None, steps=10_000):
    grid = grid_of(henon, henon_plane(rows, columns))
    length = checked_length(grid.system, steps, steps, None)
    return orbit_job(grid, ["mle", "period", "regime"], length, follow=follow)


@on_fake_gpus
def test_auto_takes_every_gpu_and_gives_the_bits_of_cpu(gpus):
    result = fresh_scan("auto")
    assert_same_results(result, on_cpu())
    assert result.attrs["backend"] == "cuda"
    assert result.attrs["device"] == "2 x Fake GPU"
    assert {launch.device for launch in gpus.launches} == {0, 1}


@on_fake_gpus
def test_a_gpu_that_is_too_slow_is_stopped_in_its_trial(gpus):
    backends.cuda_backend.cache_clear()
    job, execution = job_of(100, 100), Execution()
    on_gpus, trial = CompiledJob(job, execution, "cuda"), Trial(job, Backlog.whole(job), execution)
    assert trial.rate(on_gpus, to_beat=1e30) == 0
    assert not gpus.launches
    assert trial.rate(on_gpus) > 0
    assert {launch.device for launch in gpus.launches} == {0, 1}


TASKS = {
    "follow": (ps.scan, henon, henon_plane(5, 4), {"follow": "a"}),
    "stability": (ps.stability_scan, henon, {"a": np.linspace(0, 1, 9)}, {}),
    "basins": (ps.basins, henon, {"x": np.linspace(-2, 2, 9)}, {}),
    "flow": (ps.scan, ps.models.rossler, {"c": [4, 6, 18]}, {}),
    "count": (
        ps.basin_stability,
        henon,
        {"a": [1.07, 1.08]},
        {"starts": {"x": (-1, 1)}, "samples": 40, "steps": 2000, "transient": 2000},
    ),
    "measures": (ps.scan, henon, henon_plane(5, 4), {"measure": ["spectrum", "std", "states"]}),
}


@pytest.mark.parametrize("task", TASKS)
@on_fake_gpus
def test_every_task_has_a_trial_and_gives_the_bits_of_cpu(gpus, task):
    run, system, axes, options = TASKS[task]
    with gpu_winning(Trial.rate):
        on_gpu = run(system, axes, progress=False, **options)
    expected = run(system, axes, backend="cpu", progress=False, **options)
    assert_same_results(on_gpu, expected)
    assert on_gpu.attrs["backend"] == "cuda"


@on_fake_gpus
def test_only_axes_go_up_and_only_results_come_down(gpus):
    gpus.reset(multiprocessors=8)
    backends.cuda_backend.cache_clear()
    scan(henon, henon_plane(200, 200), backend="cuda", devices=[0], transient=100, steps=100)
    assert gpus.bytes_up < 10_000
    assert 13 * 40_000 <= gpus.bytes_down < 15 * 40_000


@on_fake_gpus
def test_one_table_is_fed_across_tiles_in_a_scan_a_resume_and_a_refinement(gpus, tmp_path):
    gpus.reset(devices=1, multiprocessors=8)
    backends.cuda_backend.cache_clear()
    options, store = OPTIONS | {"tile": 30, "store": tmp_path / "s.zarr"}, tmp_path / "s.zarr"
    how = {"backend": "cuda", "progress": False}
    with patch.object(CudaBackend, "table", autospec=True, side_effect=CudaBackend.table) as tables:
        assert_same_results(scan(henon, henon_plane(), backend="cuda", **options), on_cpu())
        assert len(list(store.glob("mle/c/*/*"))) > 10
        assert tables.call_count == 1
        for lost in ("mle/c/0/1", "regime/c/2/0"):
            (store / lost).unlink()
        assert_same_results(scan(henon, henon_plane(), backend="cuda", **options), on_cpu())
        assert tables.call_count == 3
        refined = ps.refine(store, **how)
        assert tables.call_count == 4
    assert_same_results(refined, ps.refine(on_cpu(), **how | {"backend": "cpu"}))
    assert refined.attrs["cells_unresolved"] < on_cpu().attrs["cells_unresolved"]


@pytest.mark.parametrize(
    ("rows", "columns"), [(3000, 3000), (4000, 4000), (4100, 4100), (2500, 6000), (9, 1_700_000)]
)
def test_no_batch_is_left_over_after_each_thread_of_a_card_has_had_one(rows, columns):
    h100 = SimpleNamespace(name="cuda", concurrency=4, busy_rows=2**19, table_rows=2**20)
    calculation = SimpleNamespace(outputs=[Output("mle", np.float64, "")])
    job, cells = job_of(rows, columns), rows * columns
    compiled = SimpleNamespace(job=job, backend=h100, calculation=calculation)
    tiling = choose_tiling(compiled, Execution())
    share = lines_per_batch(compiled, cells, h100.concurrency) / cells
    boxes = list(boxes_of_tiles(compiled, tiling, range(len(tiling)), share))
    assert 2 <= len(boxes) <= h100.concurrency < len(tiling)
    assert sorted(tile for box in boxes for tile in box) == list(range(len(tiling)))


def test_auto_leaves_small_or_serial_work_to_the_cpu(monkeypatch):
    monkeypatch.setattr(backends, "usable_cores", lambda: 8)
    for job, expected in [
        (job_of(30, 30), False),
        (job_of(10, 10, steps=10**8), False),
        (job_of(100_000, 20, follow="a"), False),
        (job_of(100_000, 20), True),
    ]:
        assert backends.is_long(job, job.grid.size) == expected


def test_tiles_suit_the_lines_and_the_workers_gpus():
    def tile(job, **options):
        execution = Execution(**options)
        return choose_tiling(compiled_here(job, execution), execution).tile

    length, lines = tile(job_of(25_000, 8000, follow="a"), backend="cpu")
    assert length == 25_000
    assert 256 < lines < 512
    client = SimpleNamespace(scheduler_info=None, nthreads=lambda: {"worker": 8})
    cpu, cuda = (
        np.prod(tile(job_of(8000, 25_000), backend=b, client=client)) for b in ("cpu", "cuda")
    )
    assert cpu < 2**18 < cuda
    assert tile(job_of(25_000, 8000, follow="a"), backend="cuda", client=client)[1] > 2000


@on_fake_gpus
def test_named_devices(gpus):
    assert_same_results(fresh_scan("cuda", devices=[1]), on_cpu())
    assert {launch.device for launch in gpus.launches} == {1}
    with pytest.raises(ps.PlanescanError, match="cuda back end failed"):
        fresh_scan("cuda", devices=[2])


@on_fake_gpus
def test_batches_are_halved_until_they_fit(gpus):
    free_memory(gpus, memory=120_000)
    assert_same_results(fresh_scan("cuda", threads=1), on_cpu())
    assert 0 < max(launch.threads for launch in gpus.launches) <= 64


def break_gpu(gpus, fault, device):
    """Gives a word of the message."""
    if fault == "busy":
        gpus.fail("cuDevicePrimaryCtxRetain", "DEVICE_UNAVAILABLE", device=device, sticky=True)
    if fault == "start":
        gpus.fail("cuModuleLoadDataEx", "UNSUPPORTED_PTX_VERSION", device=device, sticky=True)
    if fault == "midway":
        gpus.fail("cuLaunchKernel", "LAUNCH_FAILED", device=device, after=60, sticky=True)
    causes = {"busy": "UNAVAILABLE", "start": "PTX", "midway": "LAUNCH_FAILED"}
    return causes.get(fault, "differs" if fault == "wrong bits" else "memory")


@pytest.mark.parametrize("fault", ["busy", "wrong bits", "midway"])
@on_fake_gpus
def test_one_bad_gpu_leaves_the_other_at_work(gpus, fault):
    gpus.reset(wrong_device=0 if fault == "wrong bits" else None)
    with pytest.warns(ps.PlanescanWarning, match=f"GPU 0 failed.*{break_gpu(gpus, fault, 0)}"):
        result = fresh_scan("cuda")
    assert_same_results(result, on_cpu())
    assert result.attrs["backend"] == "cuda"


@on_fake_gpus
def test_after_the_last_gpu_all_cores_take_over_and_not_xla(gpus):
    gpus.reset(devices=1)
    break_gpu(gpus, "midway", 0)
    with (
        patch.object(jax, "default_backend", return_value="gpu"),
        patch.object(backends.cpu_backend(), "concurrency", 7),
        patch.object(threads, "ThreadPoolExecutor", wraps=threads.ThreadPoolExecutor) as pools,
        pytest.warns(ps.PlanescanWarning, match="runs on cpu"),
    ):
        assert_same_results(fresh_scan("auto"), on_cpu())
    assert [call.args[0] for call in pools.call_args_list[:2]] == [4, 7]


@pytest.mark.parametrize("fault", ["wrong bits", "start", "midway", "no memory"])
@on_fake_gpus
def test_auto_falls_back_and_cuda_fails_loudly(gpus, fault):
    def sabotage():
        wrong, memory = 0 if fault == "wrong bits" else None, 64 if fault == "no memory" else 2**32
        free_memory(gpus, devices=1, wrong_device=wrong, memory=memory)
        return break_gpu(gpus, fault, 0)

    cause = sabotage()
    with pytest.warns(ps.PlanescanWarning, match=f"runs on cpu.*{cause}"):
        result = fresh_scan("auto")
    assert_same_results(result, on_cpu())
    assert result.attrs["backend"].endswith("cpu")
    sabotage()
    with pytest.raises(ps.PlanescanError, match=cause):
        fresh_scan("cuda")


@on_fake_gpus
def test_cuda_by_name_refuses_an_unsupported_operation(gpus):
    backends.cuda_backend.cache_clear()
    with pytest.raises(ps.PlanescanError, match="'igamma'"):
        scan(ps.Map(lambda x: jax.lax.igamma(2.0, x), "x"), initial=1, backend="cuda")


@on_fake_gpus
def test_doctor_checks_the_gpus(gpus):
    backends.cuda_backend.cache_clear()
    report = CliRunner().invoke(main, ["doctor"])
    assert report.exit_code == 0
    assert "Fake GPU" in report.output
    assert "auto  uses cpu, or cuda for a long scan" in report.output
    gpus.reset(wrong_device=1)
    report = CliRunner().invoke(main, ["doctor"])
    assert report.exit_code == 1
    assert "cuda  not usable" in report.output


def test_the_owner_of_a_gpu_is_told_if_the_bindings_are_missing(monkeypatch):
    monkeypatch.setattr(backends, "nvidia_gpu_present", lambda: True)
    for name in ("cuda", "cuda.bindings", "cuda.bindings.driver"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.warns(ps.PlanescanWarning, match="pip install cuda-bindings"):
        assert fresh_scan("auto").attrs["backend"] == "cpu"


@pytest.mark.parametrize(
    ("nvidia", "platform", "expected"),
    [(True, "gpu", "cuda"), (False, "tpu", "xla"), (False, "cpu", None)],
)
def test_the_rival_of_cpu(monkeypatch, nvidia, platform, expected):
    monkeypatch.setattr(backends, "nvidia_gpu_present", lambda: nvidia)
    monkeypatch.setattr(jax, "default_backend", lambda: platform)
    assert backends.accelerator() == expected


@pytest.mark.gpu
@pytest.mark.skipif(not nvidia_gpu_present(), reason="needs an NVIDIA GPU")
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_real_gpu_gives_the_bits_of_cpu(dtype):
    options = {"measure": ["mle", "period", "regime", "spectrum", "rotation"], "dtype": dtype}
    assert_same_results(fresh_scan("cuda", **options), on_cpu(**options))


HENON = {"a": (1, 2), "b": (0, 0.35)}


@on_fake_gpus
def test_a_faster_gpu_takes_the_fine_scans_but_not_a_click(gpus):
    backends.cuda_backend.cache_clear()

    def timed(seconds_on_gpu):
        with patch("planescan.explore.view.timeit", return_value=seconds_on_gpu):
            return first_view(ps.models.henon, HENON, None, None, transient=20, steps=20)

    assert not timed(3600).has_gpu
    view = timed(0)
    launches = len(gpus.launches)
    click(view, {"a": 1.0, "b": 0.1})
    assert len(gpus.launches) == launches
    *_, result = sharpened(view, [(65, 65), (129, 65)], VERDICT, None, Event())
    assert len(gpus.launches) > launches
    assert_same_results(result, scan(view.system, view.axes((129, 65)), **view.options))
