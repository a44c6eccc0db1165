"""The real launcher, against a test double of the driver."""

import ctypes
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import jax
import numpy as np
import pytest

from batches import assert_same_bits, assert_same_columns, run_program
from kernels.fake_gpus import on_fake_gpus
from kernels.orbits import SHARED, henon, orbit_columns, orbit_program
from kernels.samples import on_cpu, sample
from planescan_kernels import BackendFailure, CpuBackend, CudaBackend, Program, nvidia_gpu_present
from planescan_kernels.cuda import kernel as kernel_module
from planescan_kernels.cuda import table as table_module
from planescan_kernels.cuda.pacing import TARGET_SECONDS, Pacer

HENON = orbit_program(henon)


def run_henon(rows=200, devices=None):
    return run_program(CudaBackend(devices), HENON, orbit_columns(rows), SHARED)


@pytest.mark.parametrize("name", ["ricker-float32", "functions-float64"])
@on_fake_gpus
def test_equals_cpu_and_gives_everything_back(gpus, name):
    held = gpus.held()
    assert_same_columns(run_program(CudaBackend(), *sample(name)), on_cpu(name))
    assert gpus.held() == held


@on_fake_gpus
def test_ragged_tables_in_threads_use_both_gpus(gpus):
    def two_runs(backend, kernel, count):
        table = backend.table(orbit_columns(count))
        table.run(kernel, np.arange(count), SHARED)
        table.run(kernel, np.flatnonzero(~table.read("escaped"))[::-2], SHARED | {"steps": 5})
        table.run(kernel, np.arange(0), SHARED)
        return {name: table.read(name) for name in HENON.columns}

    cuda, cpu, counts = CudaBackend(), CpuBackend(), [1, 63, 64, 65, 1000, 4099, 33, 0]
    assert (cuda.device, cuda.concurrency, cuda.table_rows) == ("2 x Fake GPU", 4, 4096)
    on_gpu, on_host = cuda.compile(HENON), cpu.compile(HENON)
    with ThreadPoolExecutor(cuda.concurrency) as pool:
        results = list(pool.map(lambda count: two_runs(cuda, on_gpu, count), counts))
    for count, result in zip(counts, results, strict=True):
        assert_same_columns(result, two_runs(cpu, on_host, count))
    assert {launch.device for launch in gpus.launches} == {0, 1}


@on_fake_gpus
def test_a_table_goes_to_the_least_busy_named_gpu_and_has_its_own_stream(gpus):
    gpus.reset(devices=3)
    backend = CudaBackend([2, 0])
    kernel = backend.compile(HENON)
    tables = [backend.table(orbit_columns(5)) for _ in range(4)]
    tables.pop(1).close()
    for table in [*tables, backend.table(orbit_columns(5))]:
        table.run(kernel, np.arange(5), SHARED)
    assert [launch.device for launch in gpus.launches] == [2, 2, 0, 0]
    assert len({launch.stream for launch in gpus.launches}) == 4


@on_fake_gpus
def test_shared_values_of_every_size_and_a_choice_of_columns(gpus):
    shared = {"flag": True, "small": -3, "single": 0.5, "large": 2**40}
    types = dict(zip(shared, map(np.dtype, ["bool", "int16", "float32", "int64"]), strict=True))
    specs = {name: jax.ShapeDtypeStruct((n,), float) for name, n in [("x", 4), ("none", 0)]}

    def copy(point, values):
        return {"x": jax.numpy.array([values[name] for name in shared], float)}

    columns = {"unused": np.ones(3, np.int8), "none": np.ones((3, 0)), "x": np.ones((3, 4))}
    result = run_program(CudaBackend(), Program(copy, specs, types, x64=True), columns, shared)
    assert result["x"].tolist() == [list(shared.values())] * 3


@on_fake_gpus
def test_launches_grow_to_a_fraction_of_a_second_and_no_further(gpus):
    def clock():  # 1,000 threads take as long as a launch should
        return sum(launch.threads for launch in gpus.launches) * TARGET_SECONDS / 1000

    with mock.patch.object(table_module, "perf_counter", clock):
        result = run_henon(5000)
    sizes = [launch.threads for launch in gpus.launches]
    assert sizes[:5] == [64, 128, 512, 896, 896]
    assert max(sizes) <= 1000
    assert_same_bits(result["age"], np.full(5000, SHARED["steps"], np.int32))


def test_a_slow_launch_shrinks_the_next_but_a_short_one_does_not():
    pacer = Pacer(100)
    for _ in range(3):
        pacer.record(pacer.rows, 0.0)
    pacer.record(7, TARGET_SECONDS / 2)
    assert pacer.rows == 6400
    pacer.record(6400, 7.9 * TARGET_SECONDS)
    assert pacer.rows == 800
    pacer.record(800, 1000 * TARGET_SECONDS)
    assert pacer.rows == 100


@on_fake_gpus
def test_a_table_too_large_raises_memory_error_and_half_of_it_fits(gpus):
    gpus.reset(devices=1, memory=30_000)
    backend = CudaBackend()
    held = gpus.held()
    with pytest.raises(MemoryError, match="GPU 0"):
        backend.table(orbit_columns(1000))
    for call in ("cuStreamCreate", "cuEventCreate", "cuMemcpyHtoDAsync"):
        gpus.fail(call, "OUT_OF_MEMORY")
        with pytest.raises(MemoryError, match=call):
            backend.table(orbit_columns(500))
    assert gpus.held() == held
    for _ in range(2):
        table = backend.table(orbit_columns(500))
        table.close()
        table.close()


@on_fake_gpus
def test_an_error_in_any_call_is_reported_and_leaks_nothing(gpus):
    calls = (
        "cuInit cuDeviceGetCount cuDeviceGet cuDeviceGetName cuDeviceGetAttribute "
        "cuDevicePrimaryCtxRetain cuCtxPushCurrent cuModuleLoadDataEx cuModuleGetFunction "
        "cuMemAlloc cuStreamCreate cuEventCreate cuMemcpyHtoDAsync cuEventRecord "
        "cuEventSynchronize cuLaunchKernel cuMemcpyDtoHAsync"
    )
    held = gpus.held()
    for call in calls.split():
        gpus.fail(call, "UNKNOWN")
        with pytest.raises(BackendFailure, match=f"{call} failed.*CUDA_ERROR_UNKNOWN.*'cpu'"):
            run_henon()
    assert gpus.held() == held


@on_fake_gpus
def test_a_fault_is_not_hidden_by_the_errors_that_follow_it(gpus):
    backend = CudaBackend()
    table, kernel = backend.table(orbit_columns(200)), backend.compile(HENON)
    gpus.fail("cuEventSynchronize", "LAUNCH_TIMEOUT", after=1, sticky=True)
    with pytest.raises(BackendFailure, match=r"cuEventSynchronize failed on GPU 0.*watchdog"):
        table.run(kernel, np.arange(200), SHARED)
    table.close()


@on_fake_gpus
def test_the_complaint_of_the_drivers_compiler_is_passed_on(gpus):
    with (
        mock.patch.object(kernel_module, "to_ptx", return_value="nonsense"),
        pytest.raises(BackendFailure, match=r"INVALID_PTX.*said: unknown PTX"),
    ):
        run_henon()


@on_fake_gpus
def test_one_wrong_bit_on_the_second_gpu_is_caught_every_time(gpus):
    gpus.reset(wrong_device=1)
    backend = CudaBackend()
    kernel = backend.compile(HENON)
    for _ in range(2):
        good, bad = (backend.table(orbit_columns(200)) for _ in range(2))
        good.run(kernel, np.arange(200), SHARED)
        bad.run(kernel, np.arange(0), SHARED)
        with pytest.raises(BackendFailure, match=r"GPU 1 .* disagrees with the CPU.*'state'"):
            bad.run(kernel, np.arange(200), SHARED)
        good.close()
        bad.close()


@on_fake_gpus
def test_a_run_of_no_steps_vouches_for_no_other(gpus):
    backend = CudaBackend([0])
    table, kernel = backend.table(orbit_columns(9)), backend.compile(HENON)
    table.run(kernel, np.arange(9), SHARED | {"steps": 0})
    gpus.reset(wrong_device=0)
    with pytest.raises(BackendFailure, match="disagrees"):
        table.run(kernel, np.arange(9), SHARED)


@on_fake_gpus
def test_bad_arguments_never_reach_the_gpu(gpus):
    for devices in ([2], [0, -1], []):
        with pytest.raises(BackendFailure, match=r"one or more of \[0, 1\]"):
            CudaBackend(devices)
    for rows in ([3], [0, 0, 1, 1]):
        with pytest.raises(IndexError):
            run_program(CudaBackend(), HENON, orbit_columns(3), SHARED, np.array(rows))
    with pytest.raises(TypeError, match="float32"):
        run_program(CudaBackend(), HENON, orbit_columns(3, np.float32), SHARED)
    assert not gpus.launches


@on_fake_gpus
def test_no_device(gpus):
    gpus.reset(devices=0)
    assert not nvidia_gpu_present()
    with pytest.raises(BackendFailure, match="CUDA_VISIBLE_DEVICES"):
        CudaBackend()


@on_fake_gpus
def test_a_gpu_is_seen_without_the_bindings_or_with_a_broken_driver(gpus):
    with mock.patch.dict(sys.modules, {"cuda.bindings.driver": None}):
        assert nvidia_gpu_present()
        with pytest.raises(BackendFailure, match=r"pip install 'planescan\[cuda\]'"):
            CudaBackend()
    gpus.fail("cuInit", "SYSTEM_DRIVER_MISMATCH")
    assert nvidia_gpu_present()


@pytest.mark.skipif(sys.platform != "linux", reason="the driver has another name")
def test_no_driver():
    pytest.importorskip("cuda.bindings")
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        assert not nvidia_gpu_present()
        with pytest.raises(BackendFailure, match="Install or update NVIDIA's driver"):
            CudaBackend()
    else:
        pytest.skip("this machine has a driver")
