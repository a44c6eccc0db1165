"""The GPU code of the built-in systems, checked with NVIDIA's assembler and run on the double."""

from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

import planescan as ps
from kernels.fake_gpus import on_fake_gpus
from kernels.ptx_checks import (
    ARCHITECTURES,
    assemble,
    float64_in_loops,
    inexact_instructions,
)
from planescan.execution import backends
from planescan.measures import NAMES
from planescan.wavefront import kernel_cache
from planescan_kernels import CudaBackend
from planescan_kernels.lowering import lower
from scans import assert_same_results, scan

PAPER_MAPS = ["rm_euler", "rm_exponential", "two_patch", "prey_predator", "invasion"]
# Each of these has one measure that suits it, to keep the time down.
SPECIAL = {
    "markus": "multipliers",
    "gopy": "spectrum",
    "noisy_ricker": "std",
    "standard": "sali",
    "ikeda": "spectrum",
    "newton": "average",
    "logistic_ring": "average",
    "delayed_ricker": "maximum",
    "kuramoto": "mle_error",
    "izhikevich": "maximum",
    "hindmarsh_rose": "mle_error",
    "impact_oscillator": "mle_error",
}


@contextmanager
def lowering_once():
    """A GPU checks itself against the CPU, whose kernels are the same until they are emitted."""
    programs, load = {}, kernel_cache._loaded_or_compiled
    lowered = cache(lambda program, can_scale: lower(program, can_scale=can_scale))

    def shared(program, can_scale=False):
        return lowered(program, can_scale)

    def same_program(backend, key, program):
        return load(backend, key, programs.setdefault(key, program))

    with (
        patch.object(kernel_cache, "_loaded_or_compiled", same_program),
        patch("planescan_kernels.cpu.lower", shared),
        patch("planescan_kernels.cuda.backend.lower", shared),
    ):
        yield


def check(name, dtype, architectures, measure, **lengths):
    """Gives what each kernel needs on each architecture."""
    system, codes, load = getattr(ps.models, name), [], CudaBackend.load

    def recording(backend, program, code):
        codes.append((code.decode(), dtype == "float32" or program.single))
        return load(backend, program, code)

    varied, value = next(iter(system.defaults.items()))
    axes = {varied: value * np.linspace(0.3, 1, 8)}
    options = {"transient": 2000, "steps": 500, "dtype": dtype, "measure": measure} | lengths
    backends.cuda_backend.cache_clear()
    with patch.object(CudaBackend, "load", recording), lowering_once():
        on_gpu = scan(system, axes, backend="cuda", devices=[0], **options)
    assert_same_results(on_gpu, scan(system, axes, **options))
    assert codes
    assert dtype == "float64" or any(single for _, single in codes)
    for ptx, single in codes:
        assert not inexact_instructions(ptx)
        assert not single or not float64_in_loops(ptx)
    return [assemble(ptx, architecture) for ptx, _ in codes for architecture in architectures]


@on_fake_gpus
def test_harvesting_kernels(gpus):
    needs = check("rm_exponential", "float32", ["sm_86"], ["mle", "period"])
    assert not any(need.spill_bytes for need in needs)


@pytest.mark.exhaustive
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", PAPER_MAPS)
@on_fake_gpus
def test_mle_and_period_do_not_spill(gpus, name, dtype):
    needs = check(name, dtype, ARCHITECTURES, ["mle", "period"])
    assert not any(need.spill_bytes for need in needs)


@pytest.mark.exhaustive
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", [name for name in ps.models.__all__ if name not in SPECIAL])
@on_fake_gpus
def test_every_system_with_every_measure(gpus, name, dtype):
    system = getattr(ps.models, name)
    unfit = {"correlation", "sali", "gali", *["rotation"] * (not system.periodic)}
    measure = [m for m in NAMES if len(system.state) > 1 or m not in unfit]
    measure += [
        ps.Statistic("own_statistic", lambda state: state[0] ** 2),
        ps.Measure("own_measure", start=lambda s: s, update=lambda carry, s: 0.5 * carry + s),
    ]
    # Each type has half of the measures, and the halves change places from one system to the next.
    middle = len(measure) // 2
    half = (ps.models.__all__.index(name) + (dtype == "float32")) % 2
    check(
        name,
        dtype,
        ARCHITECTURES[dtype == "float32" :: 2],
        measure[middle:] if half else measure[:middle],
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", SPECIAL)
@on_fake_gpus
def test_forced_noisy_complex_and_large_systems(gpus, name):
    dtype = "float32" if name in ("noisy_ricker", "delayed_ricker") else "float64"
    measure = ["mle", "period", SPECIAL[name]]
    check(name, dtype, ["sm_75", "sm_120"], measure, transient=300, steps=200)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["rm_exponential", "rossler"])
@on_fake_gpus
def test_chosen_lengths_in_mixed_precision(gpus, name):
    options = {"transient": None, "steps": "auto", "max_steps": 12_000}
    check(name, "mixed", ARCHITECTURES, ["mle", "period", "average"], **options)
