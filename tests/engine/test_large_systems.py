"""Systems of many variables, against closed forms and NumPy."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.grids import Grid, traced_rule
from planescan.numerics import solve, triangulate
from planescan.orbits.row import row_columns
from planescan.orbits.stretch import stretch, stretch_columns
from planescan_kernels import BUDGET, NEXT
from scans import assert_same_results, regimes, scan

RING = ps.models.logistic_ring
MEASURES = ["mle", "mle_error", "period", "regime"]


def system_like(model, size, **options):
    names, start = [f"x{k}" for k in range(size)], np.random.default_rng(0).uniform(0.3, 0.6, size)
    return ps.Map(getattr(model, "equations", model), names, initial=start, **options)


def assert_exponents(result, expected):
    """The error that is reported must be small, and must cover the true one."""
    assert (result["mle_error"] < 1e-3).all()
    assert (abs(result["mle"] - expected) <= 2 * result["mle_error"] + 1e-12).all()


def test_the_cycles_of_a_ring_are_those_of_one_site():
    r = np.array([1.5, 2.6, 2.98, 3.2, 3.4])
    result = scan(RING, {"r": r}, measure=MEASURES, initial=np.linspace(0.4, 0.41, 100))
    assert result["period"].values.tolist() == [1, 1, 1, 2, 2]
    assert_exponents(result, np.log(np.where(r < 3, abs(2 - r), abs(4 + 2 * r - r * r) ** 0.5)))


def test_a_ring_that_starts_level_cannot_hide_that_it_is_unstable():
    # The wave that alternates from site to site has the multiplier (2 - r)(1 - 2 epsilon).
    axes, start = {"r": np.array([2.8])}, [0.4] * 100
    result = scan(RING, axes, params={"epsilon": 1.2}, measure=MEASURES, initial=start)
    assert regimes(result) == ["unstable_cycle"]
    assert_exponents(result, math.log(0.8 * 1.4))


@pytest.mark.exhaustive
def test_one_weakly_unstable_direction_among_many_stable_ones_is_found():
    def decay(x, rate):
        return 1 + (x - 1) * jnp.where(np.arange(len(x)) == 7, jnp.exp(rate), 0.998)

    start = np.ones(200)
    axes = {"rate": np.array([-0.001, 0.0005])}
    result = scan(system_like(decay, 200), axes, initial=start, steps=40_000, measure=MEASURES)
    assert regimes(result) == ["periodic", "unstable_cycle"]
    np.testing.assert_allclose(result["mle"], axes["rate"], atol=2e-4)


def test_chaos_in_a_ring_follows_numpy():
    x, v, total = np.array(RING.initial), np.cos(np.arange(100.0) ** 2), 0.0

    def disperse(y):
        return 0.7 * y + 0.15 * (np.roll(y, 1) + np.roll(y, -1))

    for step in range(11_000):
        x, v = disperse(4 * x * (1 - x)), disperse(4 * (1 - 2 * x) * v)
        total += math.log(size := np.linalg.norm(v)) * (step >= 1000)
        v /= size
    result = scan(RING, {"r": np.array([4.0])}, measure=MEASURES)
    assert regimes(result) == ["chaotic"]
    assert result["mle"].item() == pytest.approx(total / 10_000, abs=0.015)  # 3 deviations


@pytest.mark.exhaustive
def test_a_delay_is_stable_below_the_threshold_of_levin_and_may():
    r = 2 * math.cos(49 * math.pi / 99) * np.array([0.3, 0.8, 1.2])
    result = scan(ps.models.delayed_ricker, {"r": r}, measure=MEASURES, transient=30_000)
    assert regimes(result) == ["periodic", "periodic", "quasiperiodic"]
    roots = [np.roots([1, -1, *[0] * 48, rate]) for rate in r[:2]]
    np.testing.assert_allclose(result["mle"][:2], np.log(np.abs(roots).max(axis=1)), atol=1e-4)


def test_a_conserved_total_does_not_hide_a_large_cycle():
    def exchange(x, share):
        return x + share * (x.mean() - x)

    result = scan(system_like(exchange, 40), {"share": np.array([0.0, 0.1, 1.5])}, measure=MEASURES)
    assert regimes(result) == ["unresolved", "periodic", "periodic"]
    assert result["mle"][1:].values.tolist() == [0, 0]


@pytest.mark.exhaustive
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


@pytest.mark.exhaustive
@pytest.mark.parametrize("size", [12, 20])
def test_the_spectrum_of_a_level_ring(size):
    result = scan(system_like(RING, size), {"r": np.array([2.8])}, measure="spectrum")
    waves = 0.7 + 0.3 * np.cos(math.tau * np.arange(size) / size)
    np.testing.assert_allclose(result["spectrum"][0], np.sort(np.log(0.8 * waves))[::-1], atol=1e-3)


@pytest.mark.exhaustive
def test_a_ring_of_a_thousand_with_chosen_lengths_gives_the_same_on_any_grid():
    system, r = system_like(RING, 1000), np.linspace(2.5, 4, 9)
    options = {"steps": "auto", "max_steps": 8000, "dtype": "mixed", "measure": MEASURES}
    whole = scan(system, {"r": r}, **options)
    assert_same_results(scan(system, {"r": r[::4]}, **options), whole.isel(r=slice(0, None, 4)))
    assert regimes(whole)[::8] == ["periodic", "chaotic"]
    assert_exponents(whole.isel(r=0), math.log(0.5))


@pytest.mark.exhaustive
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


def test_a_large_matrix_is_solved_with_rows_of_any_size():
    rng = np.random.default_rng(0)
    matrix, x = (
        rng.normal(size=(12, 12)) * 10.0 ** rng.uniform(-40, 40, (12, 1)),
        rng.normal(size=12),
    )
    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jit(solve)(matrix, matrix @ x), x, rtol=1e-9)
        turned = np.asarray(jax.jit(triangulate)(0 * matrix, np.eye(12))[1])
    np.testing.assert_allclose(turned @ turned.T, np.eye(12), atol=1e-15)


@pytest.mark.exhaustive
@pytest.mark.parametrize("size", [2, 40])
def test_a_forced_map_may_conserve_a_total(size):
    def exchange(x, n, share):
        return x + share * (n + 1) * (x.mean() - x)

    system = system_like(exchange, size, time="n", time_period=2)
    result = scan(system, {"share": np.array([0.1])}, measure=MEASURES)
    assert (result["period"].item(), result["mle"].item()) == (2, 0)


@pytest.mark.parametrize("measure", ["kaplan_yorke", "multipliers", "rotation"])
def test_what_needs_a_huge_jacobian_is_refused(measure):
    with pytest.raises(ps.PlanescanError, match=r"needs the whole Jacobian.* has 300"):
        scan(system_like(RING, 300), measure=measure)


def test_a_message_does_not_list_a_hundred_variables():
    with pytest.raises(ps.PlanescanError, match=r"x6, x7, \.\.\., x98, x99\.$"):
        scan(RING, initial=[0.5, 0.5])


@pytest.mark.exhaustive
def test_a_lap_that_has_lost_its_way_ends_the_power_method():
    grid = Grid(RING, None, None, None, "float64")
    rule = traced_rule(grid)
    row = row_columns(rule, {}) | stretch_columns(rule) | {"point": np.full(100, np.nan)}
    shared = {BUDGET: np.int32(256), "total": 1e4, "max_steps": 0, "again": 0, "to confirm": 1}
    with jax.enable_x64(True):
        following = jax.jit(lambda row: stretch.function(rule, row, shared)[NEXT])(row)
    assert following == shared["to confirm"]
