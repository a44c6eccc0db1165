"""The `cpu` back end gives the same bits however it is batched, and on any processor."""

from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from batches import assert_same_arrays, assert_same_bits, job_for, run_job
from kernels.arm import CAN_RUN_ARM, arm_object, run_arm_object
from kernels.samples import SAMPLES, on_cpu, sample
from planescan.execution import backends
from planescan_kernels import CpuBackend
from planescan_kernels.passes import lower
from planescan_kernels.render.host_module import host_module
from planescan_kernels.render.processor import Processor, host_processor, machine_code
from planescan_kernels.render.width import best_width
from scans import assert_same_results, harvesting_plane, scan


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_at_any_width(name, width):
    assert_same_arrays(run_job(CpuBackend(width=width), sample(name)), on_cpu(name))


@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_with_avx2(name):
    host = host_processor()
    if not {"+avx2", "+fma", "+bmi2"} <= set(host.features.split(",")):
        pytest.skip("this processor cannot run AVX2 code")
    backend = CpuBackend(processor=Processor(host.triple, "haswell", "+avx,+avx2,+fma"))
    assert_same_arrays(run_job(backend, sample(name)), on_cpu(name))


@pytest.mark.parametrize("name", SAMPLES)
def test_same_bits_on_arm(name, tmp_path):
    code = arm_object(sample(name))
    if not CAN_RUN_ARM:
        pytest.skip("compiled, but running needs qemu-user and binutils-aarch64-linux-gnu")
    assert_same_arrays(run_arm_object(code, sample(name), tmp_path), on_cpu(name))


def test_same_bits_in_any_tiles_and_threads():
    job, backend = sample("henon-float64"), CpuBackend()
    kernel = backend.compile(job.program)

    def states(tile):
        part = job._replace(given={name: array[tile] for name, array in job.given.items()})
        return run_job(backend, part, kernel, rows=min(len(tile), 11))["state"]

    with ThreadPoolExecutor(4) as pool:
        tiles = list(pool.map(states, np.split(np.arange(job.items), [1, 9, 42])))
    assert_same_bits(np.concatenate(tiles), on_cpu("henon-float64")["state"])


def test_code_can_be_loaded_again():
    job, backend = sample("henon-float64"), CpuBackend()
    kernel = backend.load(job.program, backend.compile(job.program).code)
    assert_same_arrays(run_job(backend, job, kernel), on_cpu("henon-float64"))
    assert backend.target == CpuBackend().target != CpuBackend(width=3).target


@pytest.mark.parametrize("width", [None, 3, 24])
def test_avx512_scales_part_of_a_vector(width):
    """Eight lanes of float32, as in a kernel of float64, fill only half of one."""
    host, x = host_processor(), np.linspace(-90, 80, 77)
    job = job_for(lambda x: (jnp.exp(x), jnp.exp(x.astype("float32"))), x)
    processor = Processor("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx512f")
    lowered = lower(job.program, ["scale"])
    module = host_module(lowered, *((width, 1) if width else best_width(lowered, processor)))
    assert "scalef.ps" in module.text
    assert machine_code(module.text, processor)
    if host.vector_bytes == 64:
        assert_same_arrays(run_job(CpuBackend(width=width), job), run_job(CpuBackend(width=1), job))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_scan_has_the_same_bits_at_any_width_in_any_tiles(dtype, monkeypatch):
    def run(**options):
        options |= {"measure": ["mle", "period", "regime", "average"], "steps": 3001}
        return scan(ps.models.rm_exponential, harvesting_plane(13), dtype=dtype, **options)

    expected = run()
    for width, tile in ((1, None), (8, 37)):
        monkeypatch.setattr(backends, "cpu_backend", lambda width=width: CpuBackend(width=width))
        assert_same_results(run(tile=tile), expected)
