"""What goes wrong with drivers and GPUs, on a test double of the driver."""

import ctypes
import sys
from contextlib import closing
from unittest import mock

import numpy as np
import pytest

from kernels.fake_gpus import on_fake_gpus
from kernels.walks import END, START, WALK, Walks, uneven
from planescan_kernels import BackendFailure, Cancel, CudaBackend, gpu_numbers, nvidia_gpu_present


@on_fake_gpus
def test_numbers(gpus):
    gpus.reset(devices=3)
    held = gpus.held()
    assert gpu_numbers(None) == [0, 1, 2]
    assert gpu_numbers([2, 0, 2]) == [2, 0]
    for numbers in ([3], [0, -1], [], ["0"]):
        with pytest.raises(BackendFailure, match=r"one or more of \[0, 1, 2\]"):
            gpu_numbers(numbers)
    with pytest.raises(BackendFailure, match=r"numbered \[3\]"):
        CudaBackend(3)
    assert gpus.held() == held


@on_fake_gpus
def test_a_busy_gpu_leaves_the_other_usable(gpus):
    gpus.fail("cuDevicePrimaryCtxRetain", "DEVICE_UNAVAILABLE", device=0, sticky=True)
    with pytest.raises(BackendFailure, match=r"GPU 0 \(Fake GPU\).*Another process"):
        CudaBackend(0)
    assert gpu_numbers(None) == [0, 1]
    Walks(CudaBackend(1)).check(uneven(100), 50)


@on_fake_gpus
def test_a_fault_is_not_hidden_by_the_errors_that_follow_and_spares_the_other_gpu(gpus):
    broken, sound = (Walks(CudaBackend(k)) for k in (0, 1))
    gpus.fail("cuEventSynchronize", "LAUNCH_TIMEOUT", device=0, after=3, sticky=True)
    with pytest.raises(BackendFailure, match=r"cuEventSynchronize failed on GPU 0.*watchdog"):
        broken.check(uneven(100), 50)
    with pytest.raises(BackendFailure, match="GPU 0"):
        broken.backend.table()
    sound.check(uneven(100), 50)


@on_fake_gpus
def test_an_error_in_any_call_is_reported_and_leaks_nothing(gpus):
    calls = (
        "cuInit cuDeviceGetCount cuDeviceGet cuDeviceGetName cuDeviceGetAttribute "
        "cuDevicePrimaryCtxRetain cuCtxPushCurrent cuModuleLoadDataEx cuModuleGetFunction "
        "cuMemAlloc cuMemHostAlloc cuMemsetD32Async cuStreamCreate cuEventCreate cuMemcpyHtoDAsync "
        "cuEventRecord cuEventSynchronize cuEventElapsedTime cuLaunchKernel cuMemcpyDtoHAsync"
    )
    codes = {program: CudaBackend(0).compile(program).code for program in (START, WALK, END)}
    held = gpus.held()
    with mock.patch.object(CudaBackend, "compile", lambda self, p: self.load(p, codes[p])):
        for call in calls.split():
            gpus.fail(call, "UNKNOWN")
            with pytest.raises(BackendFailure, match=f"{call} failed.*CUDA_ERROR_UNKNOWN.*'cpu'"):
                Walks(CudaBackend(0)).check(uneven(20), 10)
    assert gpus.held() == held


@on_fake_gpus
def test_a_run_too_large_raises_memory_error_and_a_smaller_one_fits(gpus):
    gpus.reset(memory=100_000)
    walks = Walks(CudaBackend(0))
    with pytest.raises(MemoryError, match="GPU 0"):
        walks.check(uneven(3000), 3000)
    walks.check(uneven(3000), 500)
    with closing(walks.backend.table()) as table:
        with pytest.raises(MemoryError):
            table.reserve("x", 100_001, np.uint8)
        table.reserve("x", 98_000, np.uint8)  # only if the idle blocks make room
    for call in ("cuStreamCreate", "cuMemHostAlloc", "cuEventCreate", "cuLaunchKernel"):
        gpus.fail(call, "OUT_OF_MEMORY")
        with pytest.raises(MemoryError, match=call):
            Walks(CudaBackend(1)).check(uneven(20), 10)


@on_fake_gpus
def test_a_gpu_too_full_to_open_is_a_failure_that_no_smaller_table_would_cure(gpus):
    gpus.fail("cuDevicePrimaryCtxRetain", "OUT_OF_MEMORY")
    with pytest.raises(BackendFailure, match="Stop other programs"):
        CudaBackend(0)


@on_fake_gpus
def test_a_closed_table_does_not_reach_the_gpu(gpus):
    table = CudaBackend(0).table()
    table.close()
    table.close()
    with pytest.raises(ValueError, match="closed"):
        table.run([], 1, Cancel())


@on_fake_gpus
def test_the_complaint_of_the_drivers_compiler_is_passed_on(gpus):
    backend = CudaBackend(0)
    code = backend.compile(END).code.replace(b"ret;", b"nonsense;")
    with pytest.raises(BackendFailure, match=r"INVALID_PTX.*said: .*nonsense"):
        backend.load(END, code)


@on_fake_gpus
def test_every_driver_of_cuda_12_works_and_an_older_one_is_refused(gpus):
    for version in (12_000, 12_060, 12_080):
        gpus.reset(driver_version=version)
        Walks(CudaBackend(0)).check(uneven(300), 200)
    gpus.reset(driver_version=12_000)
    gpus.fail("cuEventElapsedTime", "UNKNOWN")
    with pytest.raises(BackendFailure, match=r"cuEventElapsedTime failed on GPU 0.*UNKNOWN"):
        Walks(CudaBackend(0)).check(uneven(20), 10)
    gpus.reset(driver_version=11_080)
    with pytest.raises(BackendFailure, match=r"has CUDA 11\.8.*release 525"):
        gpu_numbers(None)


@on_fake_gpus
def test_no_device(gpus):
    gpus.reset(devices=0)
    assert not nvidia_gpu_present()
    with pytest.raises(BackendFailure, match="CUDA_VISIBLE_DEVICES"):
        gpu_numbers(None)


@on_fake_gpus
def test_a_gpu_is_seen_without_the_bindings_or_with_a_broken_driver(gpus):
    with mock.patch.dict(sys.modules, {"cuda.bindings.driver": None}):
        assert nvidia_gpu_present()
        with pytest.raises(BackendFailure, match="pip install cuda-bindings"):
            gpu_numbers(None)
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
            gpu_numbers(None)
    else:
        pytest.skip("this machine has a driver")
