"""The native elementary functions against mpmath, and their special values against C's."""

import itertools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from jax import lax

from batches import assert_same_bits, evaluate
from kernels.ulp import SAMPLES, any_size, special_values, worst_error
from planescan_kernels import CpuBackend

# name: ours, the exact function, NumPy's
UNARY = {
    "exp": (lax.exp, mpmath.exp, np.exp),
    "exp2": (lax.exp2, lambda x: mpmath.mpf(2) ** x, np.exp2),
    "expm1": (lax.expm1, mpmath.expm1, np.expm1),
    "logistic": (lax.logistic, lambda x: 1 / (1 + mpmath.exp(-x)), lambda x: 1 / (1 + np.exp(-x))),
    "log": (lax.log, mpmath.log, np.log),
    "log2": (jnp.log2, lambda x: mpmath.log(x, 2), np.log2),
    "log1p": (lax.log1p, mpmath.log1p, np.log1p),
    "sqrt": (lax.sqrt, mpmath.sqrt, np.sqrt),
    "rsqrt": (lax.rsqrt, lambda x: 1 / mpmath.sqrt(x), lambda x: 1 / np.sqrt(x)),
    "cbrt": (lax.cbrt, lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)), np.cbrt),
    "sin": (lax.sin, mpmath.sin, np.sin),
    "cos": (lax.cos, mpmath.cos, np.cos),
    "tan": (lax.tan, mpmath.tan, np.tan),
    "asin": (lax.asin, mpmath.asin, np.arcsin),
    "acos": (lax.acos, mpmath.acos, np.arccos),
    "atan": (lax.atan, mpmath.atan, np.arctan),
    "sinh": (lax.sinh, mpmath.sinh, np.sinh),
    "cosh": (lax.cosh, mpmath.cosh, np.cosh),
    "tanh": (lax.tanh, mpmath.tanh, np.tanh),
    "asinh": (lax.asinh, mpmath.asinh, np.arcsinh),
    "acosh": (lax.acosh, mpmath.acosh, np.arccosh),
    "atanh": (lax.atanh, mpmath.atanh, np.arctanh),
}
BINARY = {
    "pow": (lax.pow, mpmath.power, np.power),
    "atan2": (lax.atan2, mpmath.atan2, np.arctan2),
}
SATURATING = {"exp", "exp2", "expm1", "logistic", "sinh", "cosh", "tanh"}

pytestmark = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def arguments(rng, dtype):
    info = np.finfo(dtype)
    nearby = np.ldexp(rng.uniform(-1, 1, SAMPLES), -rng.integers(0, info.nmant + 5, SAMPLES))
    limit = np.log(float(info.max))
    parts = [
        any_size(rng, dtype),
        *(rng.uniform(-reach, reach, SAMPLES) for reach in (1, 4, 50, 1.1 * limit)),
        *(centre + nearby for centre in (0, 1, -1)),
        np.round(np.exp(rng.uniform(0, 25, SAMPLES))) * (np.pi / 2),
        limit + rng.uniform(-1, 1, SAMPLES // 4),
        # The float64 that lies closest to a multiple of pi/2.
        [np.ldexp(6381956970095103.0, 797) if dtype == np.float64 else 1.0],
    ]
    return np.concatenate(parts).astype(dtype)


def assert_edges_match(ours, reference, *inputs):
    (computed,) = evaluate(CpuBackend(), ours, *inputs)
    with np.errstate(all="ignore"):
        expected = reference(*(x.astype(float) for x in inputs)).astype(computed.dtype)
    exact = ~np.isfinite(expected) | (expected == 0)
    assert_same_bits(computed[exact], expected[exact])
    # Ours may be 2 ulp out, and NumPy's 1.
    np.testing.assert_array_max_ulp(computed[~exact], expected[~exact], 3)


@pytest.mark.parametrize("name", UNARY)
def test_unary_within_two_ulp(name, dtype):
    ours, exact, _ = UNARY[name]
    x = arguments(np.random.default_rng(1), dtype)
    x = x[abs(x) < 1e4] if name in SATURATING else x
    (computed,) = evaluate(CpuBackend(), ours, x)
    error, where = worst_error(computed, exact, x)
    assert error <= 2, where


def test_pow_within_two_ulp(dtype):
    rng = np.random.default_rng(2)
    x = abs(arguments(rng, dtype))
    x = x[(x != 1) & (x != 0)]
    # Exponents that spread the results over the whole range, where errors are amplified most.
    reach = 1.05 * np.log(float(np.finfo(dtype).max))
    y = rng.uniform(-reach, reach, x.size) / np.log(x.astype(float))
    x = np.concatenate([x, rng.uniform(-9, 9, SAMPLES)]).astype(dtype)
    y = np.concatenate([y, rng.integers(-20, 20, SAMPLES) / 2]).astype(dtype)
    (computed,) = evaluate(CpuBackend(), lax.pow, x, y)
    error, where = worst_error(computed, mpmath.power, x, y)
    assert error <= 2, where


def test_atan2_within_two_ulp(dtype):
    rng = np.random.default_rng(3)
    y, x = arguments(rng, dtype), arguments(rng, dtype)
    nonzero = (x != 0) & (y != 0)
    y, x = y[nonzero], x[nonzero]
    (computed,) = evaluate(CpuBackend(), lax.atan2, y, x)
    error, where = worst_error(computed, mpmath.atan2, y, x)
    assert error <= 2, where


def test_remainder_is_exact(dtype):
    rng = np.random.default_rng(4)
    edges = np.array(list(itertools.product(special_values(dtype), repeat=2)))
    x, y = (np.concatenate([arguments(rng, dtype), edge]) for edge in edges.T)
    (computed,) = evaluate(CpuBackend(), lax.rem, x, y)
    with np.errstate(invalid="ignore"):
        assert_same_bits(computed, np.fmod(x, y))


@pytest.mark.parametrize("name", UNARY)
def test_unary_special_values(name, dtype):
    ours, _, reference = UNARY[name]
    assert_edges_match(ours, reference, special_values(dtype))


@pytest.mark.parametrize("name", BINARY)
def test_binary_special_values(name, dtype):
    ours, _, reference = BINARY[name]
    x, y = np.array(list(itertools.product(special_values(dtype), repeat=2))).T
    assert_edges_match(ours, reference, x, y)


def test_sine_and_its_derivative_share_a_reduction_correctly(dtype):
    x = arguments(np.random.default_rng(5), dtype)
    sine, cosine = evaluate(CpuBackend(), jax.value_and_grad(jnp.sin), x)
    assert_same_bits(sine, *evaluate(CpuBackend(), jnp.sin, x))
    assert_same_bits(cosine, *evaluate(CpuBackend(), jnp.cos, x))
