"""Flows on which a fixed step goes wrong without a sign. Each is right, or says that it is not."""

from itertools import permutations

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from scans import CYCLE, auto, causes, regimes, scan, words

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def coarse(run, *arguments, **options):
    with pytest.warns(ps.PlanescanWarning, match='too coarse.*with_method\\("adaptive"'):
        return run(*arguments, **options)


def cubic(state, a=1.0, b=-1 / 3, stiffness=1.0):
    """With its defaults this is the system of Hénon and Heiles."""
    x, y, u, v = state
    return u, v, -x - 2 * a * x * y, -stiffness * y - a * x * x - 3 * b * y * y


def energy(state, a, b, stiffness):
    x, y, u, v = state
    return (u * u + v * v + x * x + stiffness * y * y) / 2 + a * x * x * y + b * y**3


def at_an_eighth(b, stiffness):
    return 0, 0.1, jnp.sqrt(0.25 - 0.01 * stiffness - 0.002 * b), 0


HAMILTONIAN = ps.Flow(cubic, ("x", "y", "u", "v"), initial=at_an_eighth)
ENERGY = ["regime", ps.Statistic("energy", energy, kind="minimum")]


@pytest.mark.parametrize(
    "flow",
    [HAMILTONIAN, HAMILTONIAN.with_dt(0.02), HAMILTONIAN.with_method("adaptive")],
    ids=["default", "fine", "adaptive"],
)
def test_a_torus_of_henon_and_heiles_stands_early_with_its_energy(flow):
    result = auto(flow, measure=ENERGY)
    assert regimes(result) == "quasiperiodic"
    assert result["energy"] == pytest.approx(1 / 8, rel=1e-4)
    assert result["steps_taken"] < 200_000


@pytest.mark.filterwarnings("ignore:.* is too coarse")
@pytest.mark.parametrize(
    ("flow", "is_fine"),
    [
        (HAMILTONIAN, True),
        (HAMILTONIAN.with_method("adaptive"), True),
        (HAMILTONIAN.with_dt(0.15), False),
        (HAMILTONIAN.with_method("adaptive", rtol=1e-5), False),
    ],
)
def test_a_hamiltonian_flow_keeps_its_energy_or_is_too_coarse(flow, is_fine):
    rng = np.random.default_rng(0)
    ranges = {"a": (0.2, 1), "b": (-0.3, 0.3), "stiffness": (1, 3)}
    axes = {name: rng.uniform(*ends, 3) for name, ends in ranges.items()}
    result = auto(flow, axes, measure=ENERGY, max_steps=300_000)
    is_flagged = np.array(regimes(result)) == "too_coarse"
    assert is_flagged.any() != is_fine
    assert (is_flagged == (result["integration_error"] > 1e-3)).all()
    np.testing.assert_allclose(result["energy"].values[~is_flagged], 1 / 8, rtol=2e-3)


def mathieu(state, t, a=2.0):
    x, v = state
    return v, -(a + 0.5 * jnp.cos(2 * t)) * x


MATHIEU = ps.Flow(mathieu, ("x", "v"), initial=(0, 0)).stroboscopic(np.pi)


@pytest.mark.parametrize(
    "strobed",
    [MATHIEU, MATHIEU.with_steps(32), MATHIEU.with_method("adaptive")],
    ids=["default", "given", "adaptive"],
)
def test_a_centre_is_neutral_although_the_integrator_damps(strobed):
    result = ps.stability_scan(strobed, {"a": [2.0, 1.0, 3.0]}, progress=False, backend="cpu")
    assert words(result["stability"]) == ["neutral", "unstable_flip", "neutral"]


def test_an_orbit_on_a_centre_is_not_called_stable():
    assert causes(scan(MATHIEU.with_steps(32), steps=2000)) == {"neutral": 1}


def pulsed(x, t, width=0.002):
    distance = 10 / np.pi * jnp.sin(np.pi * (t - 9) / 10)
    return 1 - x + jnp.exp(-((distance / width) ** 2)) / (width * np.pi**0.5)


PULSED = ps.Flow(pulsed, "x", initial=1).stroboscopic(10)
SHORT = {"measure": ["regime", "average"], "transient": 64, "steps": 64}


@pytest.mark.parametrize("method", ["rk4", "adaptive", "stiff"])
def test_a_narrow_pulse_is_not_stepped_over(method):
    result = scan(PULSED.with_method(method), **SHORT)
    assert result["average"].item() == pytest.approx(1.367896, abs=1e-6)


def test_given_steps_are_too_coarse_only_where_they_miss_the_pulse():
    result = coarse(scan, PULSED.with_steps(64), {"width": [0.002, 1]}, **SHORT)
    assert regimes(result) == ["too_coarse", "periodic"]


def spiking(state, volt=1.0, second=1.0, neuron=1.0):
    """The adaptive exponential neuron, in units of its own. Otherwise it is a ball below a wall."""
    v, w = state[0] / volt, state[1]
    current = -30e-9 * (v + 0.0706) + 60e-12 * jnp.exp((v + 0.0504) / 0.002) - w + 0.8e-9
    own = volt * current / 281e-12, (4e-9 * (v + 0.0706) - w) / 0.04
    return jnp.where(neuron > 0, jnp.stack(own) / second, jnp.stack([w, 1.0]))


def after_spike(state, volt, neuron, bounce=0.5):
    own = jnp.stack([-0.049 * volt, state[1] + 80e-12])
    return jnp.where(neuron > 0, own, jnp.stack([state[0], -bounce * state[1]]))


SPIKING = ps.Flow(
    spiking,
    ("v", "w"),
    events=ps.Event(lambda state: state[0], direction=1, reset=after_spike),
    initial=lambda volt: (-0.0706 * volt, 0),
)


@pytest.mark.parametrize("unit", [1.0, 1000.0])
def test_a_steep_spike_is_too_coarse_and_the_cure_works(unit):
    options = {"params": {"volt": unit, "second": unit}, "measure": CYCLE}
    assert regimes(coarse(auto, SPIKING, **options)) == "too_coarse"
    result = auto(SPIKING.with_method("adaptive"), **options)
    assert result["period"] == 1
    assert result["period_time"] == pytest.approx(0.0199268 * unit, rel=3e-6)


def test_adaptive_steps_do_not_let_a_ball_through_its_wall():
    options = {"params": {"neuron": 0.0}, "measure": CYCLE}
    result = auto(SPIKING.with_method("adaptive"), {"bounce": [0, 0.01, 0.5, 0.9]}, **options)
    assert regimes(result) == ["chattering"] * 4


def competing(state, death=0.9):
    x, y, z = state
    uptake = z / (1 + z)
    return x * (uptake - death), y * (uptake - 0.3), z * (1 - z / 3) - (x + y) * uptake


@pytest.mark.parametrize(("method", "error"), [("rk4", 2e-5), ("adaptive", 3e-6)])
def test_a_cycle_is_found_although_the_first_variable_has_no_maxima(method, error):
    flow = ps.Flow(competing, ("x", "y", "z"), initial=(0.2, 0.2, 1), method=method)
    result = auto(flow, measure=CYCLE)
    assert result["period"] == 1
    assert result["period_time"] == pytest.approx(20.8868, rel=error)


def test_a_cycle_may_last_any_number_of_fixed_steps():
    def van_der_pol(state):
        return state[1], 100 * (1 - state[0] ** 2) * state[1] - state[0]

    result = auto(ps.Flow(van_der_pol, ("x", "y"), initial=(2, 0)), measure=CYCLE)
    assert result["period_time"] / result.attrs["dt"] > 2**17
    assert result["period_time"] == pytest.approx(162.837071, rel=1e-6)


def test_a_stiff_flow_with_a_fixed_step_is_told_of_the_stiff_method():
    with pytest.warns(ps.PlanescanWarning, match=r'with_method\("stiff"\)'):
        result = auto(ps.models.oregonator.with_method("rk4"), measure=CYCLE)
    assert regimes(result) == "too_coarse"


ORDERS = np.array([np.eye(3)[list(order)] for order in permutations(range(3))])


def description(order, ux, uy, uz):
    """The matrix that takes the usual variables to those in this order and these units."""
    return jnp.asarray(ORDERS)[order.astype(int)] * jnp.stack([ux, uy, uz])


def described(state, p=0.0, tori=0.0, order=0.0, second=1.0, ux=1.0, uy=1.0, uz=1.0):
    """Rössler's flow, or Langford's if it is to have tori."""
    matrix = description(order, ux, uy, uz)
    x, y, z = state @ matrix / jnp.stack([ux, uy, uz]) ** 2
    a, rise = 0.3 + 0.6 * p, 0.6 - z**3 / 3 - (x * x + y * y) * (1 + 0.25 * z)
    langford = jnp.stack([(z - 0.7) * x - 3.5 * y, 3.5 * x + (z - 0.7) * y, rise + a * z])
    rossler = jnp.stack([-y - z, x + (0.45 * p - 0.2) * y, 0.2 + z * (x - 5.7)])
    return matrix @ jnp.where(tori > 0, langford, rossler) / second


def described_start(order, ux, uy, uz):
    return description(order, ux, uy, uz) @ np.array([0.5, 0.1, 0.1])


@pytest.mark.parametrize("tori", [0.0, 1.0])
@pytest.mark.parametrize("method", ["rk4", "adaptive", "stiff"])
def test_a_verdict_depends_on_no_unit_order_or_method(method, tori):
    flow, axes = (
        ps.Flow(described, ("a", "b", "c"), initial=described_start),
        {"p": np.linspace(0, 1, 32)},
    )
    plain = auto(flow, axes, params={"tori": tori}, measure=CYCLE, max_steps=300_000)
    assert len(set(regimes(plain))) > 1
    rng = np.random.default_rng([len(method), int(tori)])
    for order in range(1, 6, 2):
        units = dict(zip(("second", "ux", "uy", "uz"), 10 ** rng.uniform(-6, 6, 4), strict=True))
        params = {"tori": tori, "order": float(order), **units}
        other = auto(
            flow.with_method(method), axes, params=params, measure=CYCLE, max_steps=300_000
        )
        one, two = np.array(regimes(plain)), np.array(regimes(other))
        both = (one != "unresolved") & (two != "unresolved")
        assert both.mean() > 2 / 3, params  # units that differ so much make a torus slow to show
        assert one[both].tolist() == two[both].tolist(), params
        times = other["period_time"][both] / units["second"]
        np.testing.assert_allclose(times, plain["period_time"][both], rtol=1e-4)
        rates = other["mle"][both] * units["second"]
        np.testing.assert_allclose(rates, plain["mle"][both], rtol=1e-3, atol=0.015)
