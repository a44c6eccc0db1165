"""Seeded properties of verdicts, on random systems and with random options."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, rm_exponential, rossler
from scans import harvesting_plane, regimes, scan

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def harvest(x, y, p):
    prey = x * jnp.exp(2.5 * (1 - x / 20) - 0.9 * y / (4 + x) - 0.1 * p)
    return prey, y * jnp.exp(0.7 * x / (4 + x) - 0.3)


def delayed(x, y, p):
    return y, p * y * (1 - x)


def spiral(x, y, z, p):
    return -y - z, x + p * y, 0.2 + z * (x - 5.7)


def langford(x, y, z, p):
    rise = 0.6 + p * z - z**3 / 3 - (x * x + y * y) * (1 + 0.25 * z)
    return (z - 0.7) * x - 3.5 * y, 3.5 * x + (z - 0.7) * y, rise


# The equations, a start, values of p that pass through several regimes, and a flow's step.
FAMILIES = {
    "delayed": (delayed, (0.3, 0.4), np.linspace(1.2, 2.25, 150), None),
    "harvest": (harvest, (2.0, 10.0), np.linspace(0, 8, 150), None),
    "spiral": (spiral, (1.0, 1.0, 0.1), np.linspace(-0.2, 0.25, 100), 0.04),
    "langford": (langford, (0.1, 0.0, 0.0), np.linspace(0.3, 0.9, 100), 0.02),
}


def verdicts(equations, start, values, dt, **options):
    def function(state, p=0.0):
        return equations(*state, p)

    names = tuple(f"x{k}" for k in range(len(start)))
    system = ps.Map(function, names) if dt is None else ps.Flow(function, names, dt=dt)
    return np.array(regimes(scan(system, {"p": values}, initial=start, **options)))


def in_other_coordinates(equations, start, values, dt, rng):
    size = len(start)
    mix = np.linalg.qr(rng.normal(size=(size, size)))[0] if rng.random() < 0.5 else np.eye(size)
    scale = 10 ** rng.uniform(-6, 6, size)
    matrix, shift = scale[:, None] * mix, scale * rng.uniform(-30, 30, size)
    inverse = mix.T / scale

    def moved(*arguments):
        own = inverse @ (jnp.stack(arguments[:-1]) - shift)
        return matrix @ jnp.stack(equations(*own, arguments[-1])) + shift * (dt is None)

    return verdicts(moved, matrix @ start + shift, values, dt)


def with_a_decaying_variable(equations, start, values, dt, rng):
    rate = rng.uniform(0.02, 0.9)

    def longer(*arguments):
        *own, extra, p = arguments
        return *equations(*own, p), extra * (dt is None) - rate * extra

    return verdicts(longer, (*start, rng.normal()), values, dt)


def with_a_total(equations, start, values, dt, rng):
    weights = rng.uniform(0.5, 2, len(start))

    def longer(*arguments):
        *own, pool, p = arguments
        new = jnp.stack(equations(*own, p))
        return *new, (pool + weights @ jnp.stack(own)) * (dt is None) - weights @ new

    return verdicts(longer, (*start, rng.uniform(1, 100)), values, dt)


def with_finer_steps(equations, start, values, dt, rng):
    return verdicts(equations, start, values, dt / 2, transient=20_000, steps=20_000)


CHANGES = [in_other_coordinates, with_a_decaying_variable, with_a_total, with_finer_steps]


@pytest.mark.parametrize(
    ("family", "change", "seed"),
    [
        (family, change, seed)
        for family in FAMILIES
        for change in CHANGES
        for seed in range(2 if change is in_other_coordinates else 1)
        if FAMILIES[family][3] or change is not with_finer_steps
    ],
)
def test_a_verdict_belongs_to_the_system_and_not_to_its_description(family, change, seed):
    plain = verdicts(*FAMILIES[family])
    other = change(*FAMILIES[family], np.random.default_rng([seed, len(family)]))
    both = (plain != "unresolved") & (other != "unresolved")
    differ = both & (plain != other)
    transient_chaos = differ & ((plain == "chaotic") | (other == "chaotic"))
    assert len(set(plain[both])) > 1
    assert not (differ & ~transient_chaos).any(), (plain[differ], other[differ])
    assert transient_chaos.mean() < 0.03
    assert both.mean() > 0.8


@pytest.mark.parametrize("size", [2, 4])
def test_stable_linear_flows_rest_with_their_spectrum(size):
    rng = np.random.default_rng(size)
    matrices = rng.normal(size=(100, size, size))
    rates = np.sort(np.linalg.eigvals(matrices).real)[:, ::-1]
    shifts = rates[:, :1] + rng.uniform(0.1, 1, (100, 1))
    matrices -= shifts[..., None] * np.eye(size)
    rests = rng.normal(size=(100, size)) * (rng.random((100, size)) < 0.5)

    def linear(state, k=0.0):
        k = k.astype(int)
        return jnp.asarray(matrices)[k] @ (state - jnp.asarray(rests)[k])

    flow = ps.Flow(linear, tuple("wxyz"[:size]), dt=0.02, initial=np.ones(size))
    result = scan(flow, {"k": np.arange(100.0)}, measure=["regime", "mle", "spectrum"])
    assert regimes(result) == ["rest_point"] * 100
    assert result["mle"].values == pytest.approx((rates - shifts)[:, 0], abs=1e-4)
    assert result["spectrum"].values == pytest.approx(rates - shifts, abs=0.02)


@pytest.mark.filterwarnings("ignore:dt is too coarse")
def test_no_planar_flow_is_a_torus_or_chaos():
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(600, 2, 6))
    terms[:200, :, 3:] = 0
    terms[:200, 1, 2] = -terms[:200, 0, 1]  # centres and saddles, slightly damped far out

    def cubic(state, k=0.0, damping=0.0):
        x, y = state
        powers = jnp.stack([1.0, x, y, x * x, x * y, y * y])
        return jnp.asarray(terms)[k.astype(int)] @ powers - damping * state**3

    flow = ps.Flow(cubic, ("x", "y"), dt=0.02, initial=(0.3, -0.2))
    found = set(np.ravel(regimes(scan(flow, {"k": np.arange(600.0), "damping": [0, 1e-4, 0.3]}))))
    assert {"periodic", "rest_point", "unresolved"} <= found
    assert not found & {"quasiperiodic", "chaotic"}


PLANES = [
    (henon, {"a": np.linspace(0.2, 2.2, 7), "b": [0.1, 0.3]}, None),
    (henon, {"a": np.linspace(3, 4, 7), "b": [0.1, 0.3]}, "escaped"),
    (henon, {"a": np.linspace(0, 0.1, 7), "b": [0.1, 0.3]}, "periodic"),
    (rossler, {"a": np.linspace(-0.3, 0.6, 5)}, None),
    (rossler.with_dt(0.01), {"a": np.linspace(-1, -0.5, 3)}, "rest_point"),
]
MEASURES = [
    ["regime"],
    ["regime", "mle", "spectrum", "average"],
    [],
    ["regime", "std", ps.States(last=1)],
]


@pytest.mark.filterwarnings("ignore:dt is too coarse")
@pytest.mark.parametrize("seed", range(len(MEASURES)))
def test_no_options_raise_a_raw_exception(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        system, axes, only = PLANES[rng.integers(len(PLANES))]
        options = {
            "transient": int(rng.choice([0, 1, 7, 100, 1000, 4097])),
            "steps": int(rng.choice([1, 2, 3, 31, 129, 1000, 5001])),
            "stop_early": bool(rng.integers(2)),
            "follow": [None, "a"][rng.integers(2)],
            "tile": [None, 1, 3][rng.integers(3)],
        }
        period = ps.Period(max_period=int(rng.choice([1, 2, 300, 5000])))
        result = scan(system, axes, measure=[period, *MEASURES[seed]], **options)
        assert result.attrs["cells_missing"] == 0
        if only and "regime" in result:
            assert set(np.ravel(regimes(result))) <= {only, "unresolved"}, options


@pytest.mark.filterwarnings("ignore:dt is too coarse")
@pytest.mark.parametrize("dtype", ["float32", "mixed"])
def test_no_chosen_lengths_raise_a_raw_exception(dtype):
    rng = np.random.default_rng(0)
    for _ in range(100):
        system, axes, only = PLANES[rng.integers(len(PLANES))]
        transient = [None, 0, 1, 100, 4097][rng.integers(5)]
        options = {
            "transient": transient,
            "max_steps": (transient or 0) + int(rng.choice([1, 3, 129, 2049, 5001, 40_000])),
            "stop_early": bool(rng.integers(2)),
            "follow": [None, "a"][rng.integers(2)],
        }
        measure = [ps.Period(max_period=int(rng.choice([1, 300]))), "regime", "std"]
        result = scan(system, axes, measure=measure, steps="auto", dtype=dtype, **options)
        assert (
            0 < result["steps_taken"].min() <= result["steps_taken"].max() <= options["max_steps"]
        )
        if only:
            assert set(np.ravel(regimes(result))) <= {only, "unresolved"}, options


@pytest.mark.parametrize("units", [(1e-40, 1e-40), (1e12, 1e-9)])
def test_verdicts_do_not_depend_on_units(units):
    def rescaled(state, e1, e2):
        return jnp.stack(
            rm_exponential.equations(state / np.array(units), e1=e1, e2=e2)
        ) * np.array(units)

    plain = scan(rm_exponential, harvesting_plane(20))
    other = scan(
        ps.Map(rescaled, ("x", "y")), harvesting_plane(20), initial=np.multiply((2, 10), units)
    )
    assert (plain["period"] == other["period"]).mean() >= 0.99  # rounding moves chaotic transients
    assert (plain["regime"] == other["regime"]).mean() >= 0.97
