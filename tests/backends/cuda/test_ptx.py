"""The code of GPU kernels, checked with no GPU."""

import re
from functools import cache

import jax
import numpy as np
import pytest

from batches import job_for
from kernels.ptx_checks import (
    ARCHITECTURES,
    assemble,
    float64_in_loops,
    inexact_instructions,
    ptx_of,
)
from kernels.samples import SAMPLES, sample
from kernels.walks import END, START, WALK
from planescan_kernels import TICKET, Program, UnsupportedOperation, fetch
from planescan_kernels.passes import lower
from planescan_kernels.render.device_module import Heading, kernel_code
from planescan_kernels.render.device_queues import report_ptx


@cache
def sample_ptx(name):
    return ptx_of(sample(name).program)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", SAMPLES)
def test_assembles_without_spills(name, architecture):
    assert assemble(sample_ptx(name), architecture).spill_bytes == 0


def test_spills_are_noticed():
    program = job_for(lambda x: x.cumsum()[::-1].cumprod(), np.ones((1, 40))).program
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


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_the_code_of_queues_and_columns_assembles(architecture):
    for ptx in (report_ptx().decode(), ptx_of(START, WALK, END), *map(ptx_of, (START, WALK, END))):
        assert assemble(ptx, architecture).spill_bytes == 0


def test_the_oldest_driver_can_read_it():
    # CUDA 12.0 reads PTX up to 8.0.
    (version,) = re.findall(r"^\.version (.*)", sample_ptx("functions-float64"), re.MULTILINE)
    assert float(version) <= 8.0


def test_a_kernel_takes_only_what_it_uses():
    names = [f"x{k}" for k in range(600)]
    columns = dict.fromkeys(names, jax.ShapeDtypeStruct((), np.int32))
    shared = {f"s{name}": np.dtype(np.int32) for name in names}
    buffers = {f"b{name}": np.dtype(np.int32) for name in names}

    def few(row, shared):
        unchanged = {name: row[name] for name in names}
        return unchanged | {"x1": row["x7"] + fetch(shared["bx2"], shared["sx3"])}

    code = kernel_code([lower(Program(few, columns, shared, False, buffers))])
    assert {one.name for one in Heading.of(code).parameters} == {"x1", "x7", "bx2", "sx3"}
    every = Program(lambda row, _: dict.fromkeys(names, row[TICKET]), columns, {}, False)
    with pytest.raises(UnsupportedOperation, match="parameters"):
        ptx_of(every)
