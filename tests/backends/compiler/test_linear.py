"""Collecting the coefficients of a marked linear map."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from batches import assert_same_bits, evaluate, job_for
from planescan_kernels import CpuBackend, linear
from planescan_kernels.ir.liveness import Liveness
from planescan_kernels.passes import lower

STATES, VECTORS = np.random.default_rng(0).uniform(0.1, 2, (2, 40, 3, 3))


def lattice(x):
    grown = jnp.where(x > 1, jnp.exp(-x) / (1 + x * x), 3 * x * (1 - x))
    return grown - 0.1 * jnp.roll(grown, 1) * x


def looping(x):
    return jax.lax.fori_loop(0, 3, lambda _, y: lattice(y), x) * x


def pushes(step, wrap):
    return lambda x, vectors: wrap(jax.vmap(lambda v: jax.jvp(step, (x[0],), (v,))[1]), vectors)


def plainly(function, argument):
    return function(argument)


@pytest.mark.parametrize("step", [lattice, looping])
def test_values_are_kept_and_bits_do_not_depend_on_width(step):
    (expected,) = evaluate(CpuBackend(), pushes(step, plainly), STATES, VECTORS)
    (wide,) = evaluate(CpuBackend(), pushes(step, linear), STATES, VECTORS)
    np.testing.assert_allclose(wide, expected, rtol=1e-11, atol=1e-13)
    assert_same_bits(evaluate(CpuBackend(width=1), pushes(step, linear), STATES, VECTORS)[0], wide)


def test_vectors_share_their_coefficients():
    def operations(wrap):
        program = job_for(pushes(lattice, wrap), STATES, VECTORS).program
        return len(Liveness(lower(program).outputs).live)

    assert operations(linear) < operations(plainly)


@pytest.mark.parametrize("function", [lambda v: v * v + v, lambda v: 2 * (3 * v + 1) + v])
def test_what_is_not_linear_is_left_as_written(function):
    (marked,) = evaluate(CpuBackend(), lambda v: linear(function, v), VECTORS)
    assert_same_bits(marked, evaluate(CpuBackend(), function, VECTORS)[0])
