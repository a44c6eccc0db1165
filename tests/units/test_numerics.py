"""The short ways that kernels take, against NumPy's long ones."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from planescan.numerics import log2_spectral_radius, quick_log
from planescan.orbits.observers.tangent import birkhoff_weight, block_weights


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize(("dtype", "error"), [("f8", 1e-12), ("f4", 1e-6)])
def test_the_quick_logarithm_keeps_to_its_bound(dtype, error):
    values = np.geomspace(0.05, 20, 5001).astype(dtype)
    found = np.asarray(quick_log(jnp.asarray(values)))
    assert found.dtype == dtype
    assert np.abs(found - np.log(values.astype(float))).max() < error


def test_the_spectral_radius_of_two_rows_in_any_units():
    matrices = np.random.default_rng(0).normal(size=(200, 2, 2))
    expected = np.log2(np.abs(np.linalg.eigvals(matrices)).max(axis=1))
    # Other units for one variable, and a size whose square underflows.
    scaled = matrices * np.array([[1, 2.0**300], [2.0**-300, 1]]) * 2.0**-600
    found = jax.jit(jax.vmap(log2_spectral_radius))(np.concatenate([matrices, scaled]))
    np.testing.assert_allclose(found, np.append(expected, expected - 600), rtol=0, atol=1e-12)


def test_a_matrix_with_no_spectral_radius_or_one_of_zero():
    matrices = np.array([[[0, 1], [0, 0]], [[1, np.inf], [0, 1]], [[0.5, 1], [0, 0.5]]])
    found = jax.jit(jax.vmap(log2_spectral_radius))(matrices)
    np.testing.assert_array_equal(found, [-np.inf, np.nan, -1])


def test_the_weights_of_a_block_are_those_of_the_run_and_of_its_halves():
    t = np.linspace(-0.5, 1.5, 81)
    expected = birkhoff_weight(np.stack([t, 2 * t, 2 * t - 1]))
    np.testing.assert_allclose(block_weights(t), expected, atol=1e-14)
