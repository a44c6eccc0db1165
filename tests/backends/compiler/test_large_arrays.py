"""Arrays as loops over memory give what they give unrolled."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from batches import assert_close, assert_same_bits, evaluate, job_for, with_derivative
from kernels.every_backend import on_every_backend
from kernels.operations import CASES, WITHOUT_DERIVATIVE, arguments
from kernels.random_programs import random_arguments, random_function
from planescan_kernels import CpuBackend
from planescan_kernels.ir.liveness import Liveness
from planescan_kernels.passes import lower
from planescan_kernels.render.host_module import host_module

_MOVING_DATA = [
    *("cond", "while", "nested loops", "loop that swaps", "loop that indexes", "scan", "slices"),
    *("computed index", "gather", "windows", "scatter", "batched indexing", "stack", "roll"),
    *("reshape", "pad", "sums", "extremes", "counts", "running sums", "matrices", "derivatives"),
]


def assert_loops_agree(function, given, unrolls):
    unrolled = evaluate(CpuBackend(), function, *given)
    looped = evaluate(CpuBackend(), function, *given, unrolls=unrolls)
    for actual, expected in zip(looped, unrolled, strict=True):
        assert_close(actual, expected)


@pytest.mark.parametrize("name", _MOVING_DATA)
def test_moving_data(name):
    assert_loops_agree(CASES[name], arguments(np.float64), unrolls=2)


@pytest.mark.parametrize("unrolls", [2, 4])
@pytest.mark.parametrize("name", CASES | WITHOUT_DERIVATIVE)
def test_every_operation(name, unrolls):
    function = with_derivative(CASES[name]) if name in CASES else WITHOUT_DERIVATIVE[name]
    assert_loops_agree(function, arguments(np.float64), unrolls)


@pytest.mark.parametrize("seed", range(4))
def test_random_programs(seed):
    assert_loops_agree(random_function(seed), random_arguments(), unrolls=2)


def ring_with_tangent(x, v, steps):
    def step(x):
        grown = x * jnp.exp(2.5 * (1 - x))
        return 0.8 * grown + 0.1 * (jnp.roll(grown, 1) + jnp.roll(grown, -1))

    def both(_, pair):
        return step(pair[0]), jax.jvp(step, *zip(pair))[1]

    return lax.fori_loop(0, steps, both, (x, v))


def lowered_ring(size):
    x = np.ones((1, size))
    return lower(job_for(ring_with_tangent, x, x, np.ones(1, np.int32), unrolls=8).program)


def test_the_code_does_not_grow_with_the_arrays_and_their_memory_is_shared():
    small, large = (host_module(lowered_ring(size), 4) for size in (96, 9600))
    assert small.text.count("\n") == large.text.count("\n")
    assert large.scratch == 100 * small.scratch <= 8 * 9600 * 4 * 8


def test_a_state_and_its_tangent_share_their_loops():
    ends = (node for node in Liveness(lowered_ring(100).outputs).live if node.op == "result")
    assert len({node.attr[0] for node in ends if node.loops}) == 2  # to grow, and to disperse


def moved_about(x, y, n):
    return [CASES[name](x, y, n) for name in ("nested loops", "scatter", "gather", "extremes")]


@on_every_backend
def test_every_back_end_agrees(backend):
    given = arguments(np.float64)
    expected = evaluate(CpuBackend(width=1), moved_about, *given, unrolls=2)
    compare = assert_close if backend.name == "xla" else assert_same_bits
    for pair in zip(evaluate(backend, moved_about, *given, unrolls=2), expected, strict=True):
        compare(*pair)
