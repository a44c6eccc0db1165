"""The native special functions, and those of complex numbers, against mpmath."""

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import scipy.special
from jax import lax

from batches import assert_same_bits, evaluate
from kernels.ulp import any_size, special_values, worst_error
from planescan_kernels import CpuBackend

pytestmark = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def polygamma(order):
    return lambda x: lax.polygamma(x.dtype.type(order), x), lambda x: mpmath.psi(order, x)


def bessel(order):
    return lambda x: mpmath.besseli(order, x) * mpmath.exp(-abs(x))


# name: ours, the exact function, the ends of the arguments, places that need a closer look
SPECIAL = {
    "erf": (lax.erf, mpmath.erf, (-7, 7), [1]),
    "erfc": (lax.erfc, mpmath.erfc, (-7, 29), [0.5]),
    "erfinv": (lax.erf_inv, mpmath.erfinv, (-1, 1), [-1, 0.999, 1]),
    "gammaln": (lax.lgamma, mpmath.loggamma, (0, np.inf), [1, 2, 3]),
    "digamma": (lax.digamma, mpmath.digamma, (0, np.inf), [1, 1.4616321449683623, 3]),
    "trigamma": (*polygamma(1), (0, np.inf), []),
    "tetragamma": (*polygamma(2), (0, np.inf), []),
    "i0e": (lax.bessel_i0e, bessel(0), (-np.inf, np.inf), [8]),
    "i1e": (lax.bessel_i1e, bessel(1), (-np.inf, np.inf), [8]),
}
COMPLEX = "exp expm1 log log1p sqrt sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"


@pytest.mark.parametrize("name", SPECIAL)
def test_within_six_ulp(name, dtype):
    ours, exact, (low, high), places = SPECIAL[name]
    rng = np.random.default_rng(0)
    nearby = np.ldexp(rng.uniform(-1, 1, 60), -rng.integers(0, np.finfo(dtype).nmant, 60))
    spread = [rng.uniform(max(low, -reach), min(high, reach), 130) for reach in (1, 5, 30)]
    x = np.concatenate([any_size(rng, dtype, 100), *spread, *(p + nearby for p in places)])
    x = x.astype(dtype)
    x = x[(low < x) & (x < high)]
    error, where = worst_error(*evaluate(CpuBackend(), ours, x), exact, x)
    assert error <= 6, where


@pytest.mark.parametrize("name", ["gammaln", "digamma", "trigamma", "tetragamma"])
def test_negative_arguments(name, dtype):
    ours, exact, *_ = SPECIAL[name]
    x = -np.geomspace(1e-9, 40.3, 150).astype(dtype)
    expected = np.array([float(mpmath.re(exact(float(value)))) for value in x])
    # A difference of terms of up to a few dozen, which can cancel.
    error = abs(evaluate(CpuBackend(), ours, x)[0] - expected) / (abs(expected) + 4)
    assert error.max() < 10 * np.finfo(dtype).eps


def test_special_values(dtype):
    x = np.array([0.0, -0.0, 1, -1, 2, -2, np.inf, np.nan], dtype)
    names = ["erf", "erfc", "erfinv", "gammaln", "i0e", "i1e"]
    results = evaluate(CpuBackend(), lambda x: [SPECIAL[name][0](x) for name in names], x)
    for name, ours in zip(names, results, strict=True):
        expected = getattr(scipy.special, name)(x)
        exact = ~np.isfinite(expected) | (expected == np.round(expected))
        np.testing.assert_array_equal(ours[exact], expected[exact], name)
    (poles,) = evaluate(CpuBackend(), lax.digamma, x[[0, 3, 5, 6]])
    np.testing.assert_array_equal(poles, [np.nan, np.nan, np.nan, np.inf])  # as in JAX


def test_nextafter(dtype):
    x, y = (grid.ravel() for grid in np.meshgrid(*[special_values(dtype)] * 2))
    with np.errstate(all="ignore"):
        assert_same_bits(*evaluate(CpuBackend(), lax.nextafter, x, y), np.nextafter(x, y))


def on_complex(function, z):
    def in_parts(x, y):
        result = function(lax.complex(x, y))
        return jnp.real(result), jnp.imag(result)

    real, imag = evaluate(CpuBackend(), in_parts, z.real, z.imag)
    return real + 1j * imag


def assert_near(computed, exact, z):
    """Within a few roundings of the modulus."""
    with mpmath.workprec(200):
        expected = np.array([complex(exact(mpmath.mpc(point))) for point in z.tolist()])
    error = abs(computed - expected) / abs(expected) / np.finfo(z.dtype).eps
    assert error.max() < 6, z[error.argmax()]


def scattered(sizes, dtype):
    turns = np.exp(1j * np.random.default_rng(0).uniform(-np.pi, np.pi, len(sizes)))
    return (sizes * turns).astype(np.result_type(dtype, 1j))


@pytest.mark.parametrize("name", COMPLEX.split())
def test_complex_functions(name, dtype):
    z = scattered(np.concatenate([np.geomspace(1e-8, 60, 100), np.linspace(0.5, 2, 50)]), dtype)
    z = np.concatenate([z, 1 + z[20:100], z[20:100] - 1, 1j + z[20:100]])
    assert_near(on_complex(getattr(jnp, name), z), getattr(mpmath, name), z)


def test_complex_numbers_of_any_size(dtype):
    form = np.finfo(dtype)
    z = scattered(np.geomspace(float(form.tiny) * 8, float(form.max) / 8, 200), dtype)
    results = on_complex(lambda z: jnp.stack([abs(z), 3j / z, jnp.sqrt(z), jnp.log(z)]), z)
    for computed, exact in zip(
        results.T, [abs, lambda z: 3j / z, mpmath.sqrt, mpmath.log], strict=True
    ):
        assert_near(computed, exact, z)


def test_complex_zeros_infinities_and_cuts(dtype):
    def edges(z):
        return jnp.stack([jnp.sqrt(z[:2]), z[2] ** z[3:5], 1 / z[5:], jnp.tanh(z[5:].real + 1j)])

    z = [complex(-4, 0.0), complex(-4, -0.0), 0, 0, 1.5 + 1j, complex(np.inf, 1), -np.inf]
    results = on_complex(edges, np.array([z], np.result_type(dtype, 1j)))
    np.testing.assert_allclose(results[0], [[2j, -2j], [1, 0], [0, 0], [1, -1]], atol=1e-6)
