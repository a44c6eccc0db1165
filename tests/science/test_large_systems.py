"""Systems of many variables, against closed forms."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from large import MEASURES, RING, assert_exponents, system_like
from scans import assert_same_results, regimes, scan


def test_one_weakly_unstable_direction_among_many_stable_ones_is_found():
    def decay(x, rate):
        return 1 + (x - 1) * jnp.where(np.arange(len(x)) == 7, jnp.exp(rate), 0.998)

    start = np.ones(200)
    axes = {"rate": np.array([-0.001, 0.0005])}
    result = scan(system_like(decay, 200), axes, initial=start, steps=40_000, measure=MEASURES)
    assert regimes(result) == ["periodic", "unstable_cycle"]
    np.testing.assert_allclose(result["mle"], axes["rate"], atol=2e-4)


def test_a_delay_is_stable_below_the_threshold_of_levin_and_may():
    r = 2 * math.cos(49 * math.pi / 99) * np.array([0.3, 0.8, 1.2])
    result = scan(ps.models.delayed_ricker, {"r": r}, measure=MEASURES, transient=30_000)
    assert regimes(result) == ["periodic", "periodic", "quasiperiodic"]
    roots = [np.roots([1, -1, *[0] * 48, rate]) for rate in r[:2]]
    np.testing.assert_allclose(result["mle"][:2], np.log(np.abs(roots).max(axis=1)), atol=1e-4)


@pytest.mark.parametrize(("size", "drift"), [(10, 0.0), (20, 0.0), (20, 0.5)])
def test_oscillators_lock_above_the_critical_coupling(size, drift):
    def rates(theta, K):
        return ps.models.kuramoto.equations(theta, K) + drift

    # They lock if K r^2 = mean(sqrt((K r)^2 - omega^2)) has a solution r.
    pull, omega = np.linspace(1, 2, 1001)[:, None], np.linspace(-1, 1, size)
    critical = (pull[:, 0] ** 2 / np.sqrt(pull**2 - omega**2).mean(axis=1)).min()
    names = [f"theta{k}" for k in range(size)]
    flow = ps.Flow(rates, names, dt=0.05, periodic=dict.fromkeys(names, math.tau))
    axes = {"K": critical * np.array([0.9, 1.05, 2])}
    result = scan(flow, axes, initial=omega, measure=["mle", "regime", "period_time"])
    assert regimes(result)[0] not in ("periodic", "rest_point")
    assert regimes(result)[1:] == ["periodic" if drift else "rest_point"] * 2
    assert result["mle"][1:].values.tolist() == [0, 0]
    if drift:
        np.testing.assert_allclose(result["period_time"][1:], math.tau / drift, rtol=1e-6)


@pytest.mark.parametrize("size", [12, 20])
def test_the_spectrum_of_a_level_ring(size):
    result = scan(system_like(RING, size), {"r": np.array([2.8])}, measure="spectrum")
    waves = 0.7 + 0.3 * np.cos(math.tau * np.arange(size) / size)
    np.testing.assert_allclose(result["spectrum"][0], np.sort(np.log(0.8 * waves))[::-1], atol=1e-3)


def test_a_ring_of_a_thousand_with_chosen_lengths_gives_the_same_on_any_grid():
    system, r = system_like(RING, 1000), np.linspace(2.5, 4, 9)
    options = {"steps": "auto", "max_steps": 8000, "dtype": "mixed", "measure": MEASURES}
    whole = scan(system, {"r": r}, **options)
    assert_same_results(scan(system, {"r": r[::4]}, **options), whole.isel(r=slice(0, None, 4)))
    assert regimes(whole)[::8] == ["periodic", "chaotic"]
    assert_exponents(whole.isel(r=0), math.log(0.5))


def test_a_square_lattice_with_noise():
    def lattice(x, key, a):
        field = x.reshape(6, 6)
        around = sum(jnp.roll(field, shift, axis) for shift in (1, -1) for axis in (0, 1))
        return (a * (field + around) / 5).ravel() + jax.random.normal(key, x.shape)

    system = system_like(lattice, 36, key="key")
    result = scan(system, {"a": np.array([0.5])}, measure=["mle", "std"])
    assert result["mle"].item() == pytest.approx(math.log(0.5), abs=1e-6)
    cosines = 2 * np.cos(math.tau * np.arange(6) / 6)
    variance = (1 / (1 - (0.1 * (1 + cosines + cosines[:, None])) ** 2)).mean()
    assert result["std"].mean() == pytest.approx(variance**0.5, rel=0.005)  # 4 deviations


@pytest.mark.parametrize("size", [2, 40])
def test_a_forced_map_may_conserve_a_total(size):
    def exchange(x, n, share):
        return x + share * (n + 1) * (x.mean() - x)

    system = system_like(exchange, size, time="n", time_period=2)
    result = scan(system, {"share": np.array([0.1])}, measure=MEASURES)
    assert (result["period"].item(), result["mle"].item()) == (2, 0)


def test_a_conserved_total_does_not_hide_a_large_cycle():
    def exchange(x, share):
        return x + share * (x.mean() - x)

    result = scan(system_like(exchange, 40), {"share": np.array([0.0, 0.1, 1.5])}, measure=MEASURES)
    assert regimes(result) == ["unresolved", "periodic", "periodic"]
    assert result["mle"][1:].values.tolist() == [0, 0]
