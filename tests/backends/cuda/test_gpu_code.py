"""The GPU code of the built-in systems, checked with NVIDIA's assembler and run on the double."""

from unittest.mock import patch

import numpy as np
import pytest

import planescan as ps
from internals import lowering_once, narrow_kernels
from kernels.fake_gpus import on_fake_gpus
from kernels.ptx_checks import ARCHITECTURES, assemble, float64_in_loops, inexact_instructions
from planescan.execution import backends
from planescan.measures import NAMES
from planescan_kernels import CudaBackend
from scans import assert_same_results, scan

PAPER_MAPS = ["rm_euler", "rm_exponential", "two_patch", "prey_predator", "invasion"]
# A measure's code depends on the kind of system: a map of an angle, one of a plane, and a flow.
WITH_EVERY_MEASURE = ["circle", "rm_exponential", "lorenz"]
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
    "oregonator": "mle_error",
    "impact_oscillator": "mle_error",
}
each_type = pytest.mark.parametrize("dtype", ["float64", "float32"])


def check(name, dtype, architectures, measure, method=None, **lengths):
    """Gives what each kernel needs on each architecture."""
    system, codes, load = getattr(ps.models, name), [], CudaBackend.load_fused
    system = system.with_method(method) if method else system

    def recording(backend, programs, code):
        codes.append((code.decode(), dtype == "float32" or any(one.single for one in programs)))
        return load(backend, programs, code)

    varied, value = next(iter(system.defaults.items()))
    axes = {varied: value * np.linspace(0.3, 1, 8)}
    options = {"transient": 2000, "steps": 500, "dtype": dtype, "measure": measure} | lengths
    backends.cuda_backend.cache_clear()
    with narrow_kernels(), patch.object(CudaBackend, "load_fused", recording), lowering_once():
        on_gpu = scan(system, axes, backend="cuda", devices=[0], **options)
        assert_same_results(on_gpu, scan(system, axes, **options))
    assert codes
    assert dtype == "float64" or any(single for _, single in codes)
    for ptx, single in codes:
        assert not inexact_instructions(ptx)
        assert not single or not float64_in_loops(ptx)
    return [assemble(ptx, architecture) for ptx, _ in codes for architecture in architectures]


@each_type
@pytest.mark.parametrize("name", PAPER_MAPS)
@on_fake_gpus
def test_mle_and_period_do_not_spill(gpus, name, dtype):
    needs = check(name, dtype, ARCHITECTURES, ["mle", "period"])
    assert not any(need.spill_bytes for need in needs)


def all_measures(system):
    unfit = set() if len(system.state) > 1 else {"correlation", "sali", "gali"}
    return [
        *(name for name in NAMES if name not in unfit),
        ps.Statistic("own_statistic", lambda state: state[0] ** 2),
        ps.Measure("own_measure", start=lambda s: s, update=lambda carry, s: 0.5 * carry + s),
    ]


@each_type
@pytest.mark.parametrize("name", WITH_EVERY_MEASURE)
@on_fake_gpus
def test_every_measure(gpus, name, dtype):
    architectures = ARCHITECTURES[1::2] if dtype == "float32" else ARCHITECTURES[::2]
    check(name, dtype, architectures, all_measures(getattr(ps.models, name)))


@each_type
@pytest.mark.parametrize(
    "name", sorted({*ps.models.__all__} - {*PAPER_MAPS, *WITH_EVERY_MEASURE, *SPECIAL})
)
@on_fake_gpus
def test_every_other_system(gpus, name, dtype):
    check(name, dtype, ["sm_120" if dtype == "float32" else "sm_75"], ["mle", "period"])


@pytest.mark.parametrize("name", SPECIAL)
@on_fake_gpus
def test_forced_noisy_complex_and_large_systems(gpus, name):
    dtype = "float32" if name in ("noisy_ricker", "delayed_ricker") else "float64"
    measure = ["mle", "period", SPECIAL[name]]
    check(name, dtype, ["sm_75", "sm_120"], measure, transient=300, steps=200)


@pytest.mark.parametrize("name", ["rm_exponential", "rossler"])
@on_fake_gpus
def test_chosen_lengths_in_mixed_precision(gpus, name):
    options = {"transient": None, "steps": "auto", "max_steps": 12_000}
    check(name, "mixed", ARCHITECTURES, ["mle", "period", "average"], **options)


@on_fake_gpus
def test_adaptive_steps(gpus):
    check("rossler", "float32", ["sm_86"], ["mle", "period", "average"], "adaptive", transient=500)
