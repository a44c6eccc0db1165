import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, prey_predator, rm_exponential, two_patch
from scans import scan

DERIVED = ["kaplan_yorke", "positive_exponents", "zero_exponents"]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("system", "axes"),
    [
        (henon, {"a": [0.2, 1.0, 1.4]}),
        (rm_exponential, {"e1": [0.5, 3.1, 6], "e2": [14.47, 20]}),
        (two_patch, {"d1": [0.29, 0.611], "d2": [0, 0.47]}),
    ],
)
def test_exponents_sum_to_the_mean_log_determinant(system, axes):
    def log_determinant(state, **values):
        matrix = jax.jacfwd(lambda x: jnp.stack(system.equations(x, **values)))(state)
        return jnp.linalg.slogdet(matrix)[1]

    result = scan(system, axes, measure=["spectrum", ps.States(last=40_000)], steps=40_000)
    for place in np.ndindex(result["spectrum"].shape[:-1]):
        cell = result.isel(dict(zip(axes, place, strict=True)))
        with jax.enable_x64():
            values = {name: float(cell[name]) for name in axes}
            logs = jax.vmap(lambda x, values=values: log_determinant(x, **values))(
                cell["states"].values
            )
        # The exponents are means under the window (4t(1 - t))^4.
        t = np.linspace(0, 1, len(logs))
        expected = np.average(np.asarray(logs), weights=(t * (1 - t)) ** 4)
        assert float(cell["spectrum"].sum()) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("size", [1, 3, 7])
def test_linear_map_has_the_logarithms_of_its_eigenvalues(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    matrix *= 0.9 / abs(np.linalg.eigvals(matrix)).max()
    system = ps.Map(lambda x: matrix @ x + 1, [f"x{k}" for k in range(size)])
    result = scan(system, initial=np.ones(size), measure=["mle", "spectrum"])
    assert float(result["mle"]) == pytest.approx(math.log(0.9), abs=1e-10)
    exact = np.sort(np.log(abs(np.linalg.eigvals(matrix))))[::-1]
    np.testing.assert_allclose(result["spectrum"], exact, atol=1e-6)


@pytest.mark.parametrize(
    ("system", "params", "dimension", "positive", "zero"),
    [
        (henon, {}, 1 + 0.4195 / 1.62347, 1, 0),
        (prey_predator, {}, 2, 2, 0),
        (two_patch, {"d1": 0.3}, 0, 0, 0),
        (two_patch, {"d1": 0.66}, 1, 0, 1),
        (two_patch, {"d1": 0.29, "d2": 0.69}, 2, 0, 2),
        (two_patch, {"d1": 0.611, "d2": 0.47}, 2 + (0.0098 + 0.00464) / 0.95068, 2, 0),
    ],
)
def test_dimension_and_counts(system, params, dimension, positive, zero):
    initial = (0.5, 5, 0.52, 5) if system is two_patch else None
    result = scan(system, params=params, initial=initial, measure=DERIVED, steps=200_000)
    assert float(result["kaplan_yorke"]) == pytest.approx(dimension, abs=3e-3)
    assert (result["positive_exponents"], result["zero_exponents"]) == (positive, zero)


def test_escaped_cell_has_no_counts():
    result = scan(henon, params={"a": 2.5}, measure=DERIVED)
    assert np.isnan(result["kaplan_yorke"])
    assert (result["positive_exponents"], result["zero_exponents"]) == (-1, -1)


def test_float32():
    result = scan(henon, measure="spectrum", dtype="float32", steps=200_000)
    np.testing.assert_allclose(result["spectrum"], [0.4195, -1.62347], atol=4e-3)
