"""The code of GPU kernels, checked with no GPU."""

from functools import cache

import numpy as np
import pytest

from batches import assert_same_columns, program_for
from kernels.host_build import run_gpu_code_on_host
from kernels.ptx_checks import (
    ARCHITECTURES,
    assemble,
    float64_in_loops,
    inexact_instructions,
    ptx_of,
)
from kernels.samples import SAMPLES, on_cpu, sample


@cache
def sample_ptx(name):
    return ptx_of(sample(name)[0])


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", SAMPLES)
def test_assembles_without_spills(name, architecture):
    assert assemble(sample_ptx(name), architecture).spill_bytes == 0


def test_spills_are_noticed():
    program, _, _ = program_for(lambda x: x.cumsum()[::-1].cumprod(), np.ones((1, 40)))
    resources = assemble(ptx_of(program), "sm_86", "--maxrregcount=24")
    assert resources.registers <= 24
    assert resources.spill_bytes > 0


@pytest.mark.parametrize("name", SAMPLES)
def test_every_instruction_is_correctly_rounded(name):
    assert inexact_instructions(sample_ptx(name)) == set()


@pytest.mark.parametrize(
    ("exact", "loose"),
    [
        ("mul.rn.f32", "mul.f32"),
        ("rcp.rn.f32", "rcp.approx.f32"),
        ("fma.rn.f32", "fma.rn.ftz.f32"),
        ("sqrt.rn.f32", "sqrt.rz.f32"),
    ],
)
def test_an_inexact_instruction_is_noticed(exact, loose):
    assert inexact_instructions(sample_ptx("ricker-float32").replace(exact, loose)) == {loose}


@pytest.mark.parametrize("name", [name for name in SAMPLES if name.endswith("float32")])
def test_float32_kernels_have_no_float64(name):
    assert ".f64" not in sample_ptx(name)


def test_float64_in_a_loop_is_told_from_float64_outside():
    ptx = sample_ptx("henon-float64")
    assert "div.rn.f64" in ptx  # in the logarithm after the loop
    assert "mul.rn.f64" in float64_in_loops(ptx)
    assert "div.rn.f64" not in float64_in_loops(ptx)


@pytest.mark.parametrize("name", SAMPLES)
def test_run_on_the_host_it_equals_cpu(name):
    assert_same_columns(run_gpu_code_on_host(*sample(name)), on_cpu(name))
