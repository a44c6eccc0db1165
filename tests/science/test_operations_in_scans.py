"""Maps with complex numbers, special functions and matrices, from `scan` to closed forms."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special

import planescan as ps
from scans import scan

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def of_complex(function, **options):
    def step(state, c):
        z = function(state[0] + 1j * state[1], c)
        return z.real, z.imag

    return ps.Map(step, ("x", "y"), **options)


def test_newtons_method_finds_the_three_roots_of_unity():
    newton = of_complex(lambda z, c: z - (z**3 - c) / (3 * z**2))
    side = np.linspace(-1.5, 1.5, 12)
    result = ps.basins(
        newton, {"x": side, "y": side}, params={"c": 1}, backend="cpu", progress=False
    )
    z = side[:, None] + 1j * side
    for _ in range(200):
        z -= (z**3 - 1) / (3 * z**2)
    root = np.round(np.angle(z) * 3 / (2 * np.pi))
    assert result["attractor_period"].values.tolist() == [1, 1, 1]
    assert len(set(zip(root.flat, result["basin"].values.flat, strict=True))) == 3
    assert set(result["basin"].values.flat) == {0, 1, 2}


def test_ikedas_map_shrinks_areas_by_the_square_of_its_loss():
    def ikeda(z, c):
        return 1 + c * z * jnp.exp(1j * (0.4 - 6 / (1 + abs(z) ** 2)))

    result = scan(of_complex(ikeda, initial=(0.1, 0.1)), {"c": [0.7, 0.9]}, measure="spectrum")
    assert result["spectrum"].values.sum(-1) == pytest.approx(2 * np.log([0.7, 0.9]))


def test_a_complex_derivative_that_is_zero_times_infinity():
    system = of_complex(lambda z, c: c * 1j * z / (1 + jnp.sqrt(z * z.conj())), initial=(0, 0))
    result = scan(system, {"c": [0.2, 0.5]}, measure="mle")
    assert result["mle"].values == pytest.approx(np.log([0.2, 0.5]))


def test_a_map_of_many_operations_has_the_exponent_of_its_fixed_point():
    def step(x, c):
        smoothed = jnp.convolve(special.erf(x), np.array([0.0, 1.0, 0.0]), "same")
        middle = jnp.median(jnp.stack([x[0] - 1, x[0], x[0] + 1]))
        return jnp.linalg.solve(jnp.eye(3) * special.gamma(c + middle), smoothed)

    result = scan(ps.Map(step, ("x", "y", "z"), initial=(0.1, 0.2, 0.3)), {"c": [3.0, 4.0]})
    assert result["period"].values.tolist() == [1, 1]
    assert result["mle"].values == pytest.approx(np.log(2 / math.sqrt(math.pi) / np.array([2, 6])))


def test_the_median_of_sites_that_fall_into_step_raises_no_alarm():
    def coupled(x, r):
        grown = r * x * (1 - x)
        return 0.7 * grown + 0.3 * jnp.median(grown)

    system = ps.Map(coupled, tuple("abcde"), initial=np.linspace(0.3, 0.6, 5))
    result = scan(system, {"r": np.array([2.6, 2.8, 2.9])})
    np.testing.assert_allclose(result["mle"], np.log([0.6, 0.8, 0.9]))
