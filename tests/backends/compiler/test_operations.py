"""Every kind of operation that people write in maps: `cpu` against XLA, with derivatives."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from batches import evaluate, with_derivative
from kernels.operations import CASES, WITHOUT_DERIVATIVE, assert_agrees_with_xla
from planescan_kernels import CpuBackend


def endless_unless_positive(v):
    def grow(u):
        return lax.while_loop(lambda w: w < 9, lambda w: 2 * w, u)

    return lax.cond(v > 0, grow, jnp.sin, v)


@pytest.mark.parametrize("name", CASES)
def test_value_and_derivative_agree_with_xla(name):
    assert_agrees_with_xla(with_derivative(CASES[name]))


@pytest.mark.parametrize("name", ["real powers", "mod", "scan", "lookup table", "matrices"])
def test_float32_agrees_with_xla(name):
    assert_agrees_with_xla(with_derivative(CASES[name]), np.float32)


@pytest.mark.parametrize("name", WITHOUT_DERIVATIVE)
def test_value_agrees_with_xla(name):
    assert_agrees_with_xla(WITHOUT_DERIVATIVE[name])


def test_an_arm_that_is_not_taken_cannot_loop_forever():
    # XLA's vmap runs both arms, so it is no reference here.
    (result,) = evaluate(CpuBackend(), endless_unless_positive, np.array([3.0, -0.0, 1.0]))
    assert result.tolist() == [12.0, 0.0, 16.0]
