"""The `cuda` back end on hardware. These run wherever there is an NVIDIA GPU."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from batches import assert_same_columns, run_program
from kernels.orbits import MAPS, SHARED, orbit_columns, orbit_program
from kernels.samples import SAMPLES, on_cpu, sample
from planescan_kernels import CpuBackend, CudaBackend, nvidia_gpu_present

pytestmark = pytest.mark.gpu


@pytest.fixture(scope="module")
def cuda():
    if not nvidia_gpu_present():
        pytest.skip("no NVIDIA GPU")
    pytest.importorskip("cuda.bindings")
    return CudaBackend()


@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_as_cpu(cuda, name):
    assert_same_columns(run_program(cuda, *sample(name)), on_cpu(name))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", MAPS)
def test_full_tables_on_every_gpu_at_once(cuda, name, dtype):
    job = (
        orbit_program(MAPS[name], dtype),
        orbit_columns(cuda.table_rows + 1, dtype),
        SHARED | {"steps": 200},
    )
    expected = run_program(CpuBackend(), *job)
    with ThreadPoolExecutor(cuda.concurrency) as pool:
        for result in pool.map(lambda _: run_program(cuda, *job), range(cuda.concurrency)):
            assert_same_columns(result, expected)
