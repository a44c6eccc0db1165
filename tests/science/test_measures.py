"""Measures against closed forms, on systems that need kernels of their own."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, rm_exponential, two_patch
from scans import scan, words

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def test_a_cohort_that_is_absent_every_other_step_persists():
    cohorts = ps.Map(lambda s: (3 * s[1] / (1 + s[1]), 0.8 * s[0]), ("young", "old"))
    assert words(scan(cohorts, initial=(1, 0), measure="persists")["persists"]) == ["persists"] * 2


def test_a_species_with_immigrants_has_no_rate():
    assert np.isnan(
        scan(two_patch, params={"d1": 0.1, "d2": 0.1}, measure="invasion_rate")["invasion_rate"]
    ).all()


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


def test_the_spectrum_in_float32():
    result = scan(henon, measure="spectrum", dtype="float32", steps=200_000)
    np.testing.assert_allclose(result["spectrum"], [0.4195, -1.62347], atol=4e-3)


def test_a_long_mean_gathers_no_rounding():
    """Rounding the share of one step, and each term, costs an ulp at most."""
    turning = ps.Map(lambda s: (s[0] + 0.6180339, s[1]), ("t", "y"), periodic={"t": 1})
    result = scan(turning, initial=(0, 0.75), measure="average", steps=10_000_000)
    assert abs(result["average"][1] - 0.75) <= 2 * np.spacing(0.75)


def test_long_float32_mean_keeps_its_digits():
    turning = ps.Map(
        lambda s: (s[0] + 0.6180339, 1000 + jnp.sin(math.tau * s[0])), ("t", "y"), periodic={"t": 1}
    )
    result = scan(
        turning, initial=(0, 1000), measure=["average", "std"], dtype="float32", steps=4_000_000
    )
    assert float(result["average"][1]) == pytest.approx(1000, abs=1e-3)
    assert float(result["std"][1]) == pytest.approx(math.sqrt(0.5), abs=1e-3)


def test_a_flow_has_its_shifts_in_time():
    circling = ps.Flow(lambda s: (-s[1], s[0]), ("x", "y"), dt=0.01)
    result = scan(
        circling, initial=(1, 0), measure=ps.Correlation(max_shift=300, every=20), steps=100_000
    )
    np.testing.assert_allclose(result["shifted_correlation"], np.sin(result["shift"]), atol=2e-3)
    assert float(result["best_shift"]) == pytest.approx(1.6)


def ellipse(state, turns):
    """Attracted to an ellipse about (5, -3), on which it turns steadily."""
    u, v = (state[0] - 5) / 100, state[1] + 3
    cos, sin = jnp.cos(math.tau * turns), jnp.sin(math.tau * turns)
    gain = 1.2 - 0.2 * (u * u + v * v)
    return 5 + 100 * gain * (cos * u - sin * v), -3 + gain * (sin * u + cos * v)


@pytest.mark.parametrize("centre", [None, (20, -2.8)])
def test_turns_in_a_plane(centre):
    turns = np.array([0.01, 0.2, -0.2, 0.35]) * math.sqrt(2)
    options = {"initial": (50, -3), "measure": ps.Rotation(centre=centre)}
    result = scan(ps.Map(ellipse, ("x", "y")), {"turns": turns}, **options)
    np.testing.assert_allclose(result["rotation"], abs(turns), atol=1e-7)
