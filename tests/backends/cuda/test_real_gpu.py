"""The `cuda` back end on hardware. These run wherever there is an NVIDIA GPU."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from batches import assert_same_arrays, run_job
from kernels.every_backend import real_gpu
from kernels.orbits import MAPS, orbit_job
from kernels.samples import SAMPLES, on_cpu, sample
from kernels.walks import STRAGGLERS, Walks, uneven
from planescan_kernels import CpuBackend, CudaBackend, gpu_numbers

pytestmark = pytest.mark.gpu


@pytest.fixture(scope="module")
def cuda():
    return real_gpu()


@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_as_cpu(cuda, name):
    assert_same_arrays(run_job(cuda, sample(name)), on_cpu(name))


def test_queues_lose_no_row_of_a_full_table(cuda):
    Walks(cuda).check(uneven(3 * cuda.table_rows + 1), cuda.table_rows)


@pytest.mark.parametrize("crossing", [False, True])
def test_launches_that_run_together_lose_no_row(cuda, crossing):
    Walks(cuda).check(*STRAGGLERS, crossing=crossing)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", MAPS)
def test_full_tables_on_every_gpu_at_once(cuda, name, dtype):
    job = orbit_job(MAPS[name], cuda.busy_rows + 1, dtype, steps=200)
    expected = run_job(CpuBackend(), job)
    backends = [*map(CudaBackend, gpu_numbers(None))] * cuda.concurrency
    with ThreadPoolExecutor(len(backends)) as pool:
        for result in pool.map(lambda backend: run_job(backend, job), backends):
            assert_same_arrays(result, expected)
