"""Verdicts and measures on flows that need kernels of their own."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import (
    lorenz,
    lotka_volterra,
    rm_euler,
    rm_exponential,
    rosenzweig_macarthur,
    rossler,
)
from scans import causes, regimes, scan
from systems import FORCED, HOPF, STROBED, hopf

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def hindmarsh_rose(state, b=3.3, current=2.0):
    x, y, z = state
    return y - x**3 + b * x**2 - z + current, 1 - 5 * x**2 - y, 0.01 * (4 * (x + 1.6) - z)


NEURON = ps.Flow(hindmarsh_rose, ("x", "y", "z"), dt=0.01, initial=(-1, -5, 2))


def test_a_run_shorter_than_the_cycle_is_no_torus():
    assert regimes(scan(NEURON)) in ("periodic", "unresolved")
    plane = scan(NEURON, {"b": np.linspace(2.5, 3.5, 40), "current": np.linspace(1, 5, 40)})
    assert "quasiperiodic" not in np.ravel(regimes(plane))
    assert regimes(scan(NEURON, transient=100_000, steps=100_000)) == "periodic"


def test_a_heteroclinic_cycle_never_recurs():
    def may_leonard(state):
        x, y, z = state
        return state * (1 - state - 1.25 * jnp.array([y, z, x]) - 0.8 * jnp.array([z, x, y]))

    flow = ps.Flow(may_leonard, ("x", "y", "z"), dt=0.1, initial=(0.6, 0.3, 0.1))
    for steps in (2000, 10_000, 100_000):
        result = scan(flow.in_log_coordinates(), transient=steps, steps=steps)
        assert regimes(result) == "unresolved"


def test_a_cycle_with_a_conserved_total():
    def brusselator(state):
        x, y, _ = state
        dx, dy = 1 + x * x * y - 4 * x, 3 * x - x * x * y
        return dx, dy, -dx - dy

    result = scan(ps.Flow(brusselator, ("x", "y", "p"), dt=0.02, initial=(1, 1, 20)))
    assert (regimes(result), result["period"], result["mle"]) == ("periodic", 1, 0)


def test_a_rest_point_with_a_conserved_total():
    def sirs(state):
        s, i, r = state
        return 0.05 * r - 0.3 * s * i, 0.3 * s * i - 0.1 * i, 0.1 * i - 0.05 * r

    flow = ps.Flow(sirs, ("S", "I", "R"), dt=0.1, initial=(0.99, 0.01, 0))
    result = scan(flow, measure=["regime", "mle", ps.States(last=1)])
    assert (regimes(result), result["mle"]) == ("rest_point", 0)
    assert result["states"].values[0] == pytest.approx([1 / 3, 2 / 9, 4 / 9])


def test_the_closed_orbits_of_lotka_and_volterra_are_neutral():
    def with_decay(state):
        x, y, z = state
        return x * (1 - y), y * (x - 1), -z

    for flow in (lotka_volterra, ps.Flow(with_decay, ("x", "y", "z"), dt=0.02, initial=(2, 1, 1))):
        result = scan(flow)
        assert (regimes(result), causes(result)) == ("unresolved", {"neutral": 1})


def test_tori_of_a_flow_are_kept():
    def coupled(state, coupling=0.1, detuning=0.5):
        x, u, y, v = state
        pull = coupling * (v - u)
        return u, (1 - x * x) * u - x + pull, v, (1 - y * y) * v - (1 + detuning) * y - pull

    flow = ps.Flow(coupled, ("x", "u", "y", "v"), dt=0.05, initial=(1, 0, 0.5, 0.2))
    axes = {"coupling": np.linspace(0.02, 0.15, 10), "detuning": np.linspace(0.7, 3, 20)}
    found = np.ravel(regimes(scan(flow, axes)))
    assert np.mean(found == "quasiperiodic") > 0.9
    assert "chaotic" not in found


def states(system, steps, axes=None, **options):
    measure = ps.States(last=steps + 1)
    return scan(system, axes, measure=measure, transient=0, steps=steps, **options)["states"].values


def test_rossler_maxima_in_float32():
    assert scan(rossler, {"c": [4, 6]}, dtype="float32")["period"].values.tolist() == [1, 2]


def test_the_chosen_variable_is_counted():
    # On this symmetric cycle z peaks once on each wing.
    counts = [
        scan(lorenz, params={"rho": 350}, measure=ps.Period(of=name))["period"] for name in "xz"
    ]
    assert counts == [1, 2]


def test_lorenz_spectrum():
    result = scan(
        lorenz, measure=["spectrum", "positive_exponents", "zero_exponents"], steps=1_000_000
    )
    np.testing.assert_allclose(result["spectrum"], [0.906, 0, -14.572], atol=0.02)
    assert float(result["spectrum"].sum()) == pytest.approx(-(11 + 8 / 3), abs=1e-3)
    assert (result["positive_exponents"], result["zero_exponents"]) == (1, 1)


def test_a_torus_and_an_unstable_rest_point_are_not_cycles():
    two = ps.Flow(lambda s: (*hopf(s[:2]), *hopf(s[2:], omega=math.sqrt(7))), list("abcd"), dt=0.05)
    assert regimes(scan(two, initial=(1, 0, 1, 0))) == "quasiperiodic"
    assert regimes(scan(HOPF, initial=(0, 0))) == "unstable_cycle"


def test_discretisations_at_step_one_are_the_built_in_maps():
    for scheme, built_in in (("euler", rm_euler), ("piecewise_constant", rm_exponential)):
        options = {"params": {**built_in.defaults, "dt": 1}, "initial": built_in.initial}
        made = rosenzweig_macarthur.discretised(scheme)
        np.testing.assert_allclose(states(made, 20, **options), states(built_in, 20), rtol=1e-9)
        extinct = {"initial": (3, 0), "measure": "mle"}
        exponents = scan(made, **options | extinct)["mle"], scan(built_in, **extinct)["mle"]
        np.testing.assert_allclose(*exponents, atol=1e-9)


@pytest.mark.parametrize("scheme", ["euler", "piecewise_constant", "nonstandard"])
def test_schemes_converge_to_the_flow(scheme):
    exact = states(lotka_volterra, 100)[-1]
    orbits = states(lotka_volterra.discretised(scheme), 1000, {"dt": [0.002, 0.001]})
    coarse, fine = abs(orbits[0, 500] - exact).max(), abs(orbits[1, 1000] - exact).max()
    assert coarse / fine == pytest.approx(2, rel=0.05)


def test_the_nonstandard_scheme_keeps_populations_positive_at_any_step():
    orbits = states(rosenzweig_macarthur.discretised("nonstandard"), 30, {"dt": [0.5, 5, 50]})
    assert (orbits > 0).all()
    assert (states(rosenzweig_macarthur.discretised("euler"), 30, params={"dt": 5}) < 0).any()


def test_stroboscopic_map_of_a_forced_flow():
    omega = np.array([0.8, 1, 2])
    result = scan(STROBED, {"omega": omega}, measure=["mle", "average"], transient=50, steps=50)
    np.testing.assert_allclose(result["average"][:, 0], 1 / (1 + omega**2), atol=1e-6)
    np.testing.assert_allclose(result["mle"], -math.tau / omega, atol=1e-5)
    with pytest.warns(ps.PlanescanWarning, match="too coarse"):
        scan(FORCED.stroboscopic(math.tau, steps=4), measure="period", transient=50, steps=50)


def test_log_coordinates_and_invasion():
    options = {"axes": {"K": [3, 15]}, "measure": ["average", "invasion_rate"], "transient": 40_000}
    plain = scan(rosenzweig_macarthur, **options)
    np.testing.assert_allclose(plain["invasion_rate"][:, 1], 0.3 * np.array([3 / 5, 15 / 17]) - 0.2)
    logged = scan(rosenzweig_macarthur.in_log_coordinates(), axes={"K": [15]}, measure="average")
    np.testing.assert_allclose(logged["average"][0], plain["average"][1], rtol=1e-5)


def uptake(x, k):
    """It rests in a layer of width 0.001, beyond which it would fall for ever."""
    return 1e-3 - k * x / (1e-3 + x)


def test_an_orbit_that_is_thrown_out_of_its_domain_in_the_transient_is_too_coarse():
    flow, axes = ps.Flow(uptake, "x", dt=0.01, initial=1), {"k": [0.1, 0.5, 1, 3]}
    with pytest.warns(ps.PlanescanWarning, match="too coarse in 3 of 4"):
        assert regimes(scan(flow, axes)) == ["rest_point"] + ["too_coarse"] * 3
    resolved = scan(flow.with_dt("auto"), axes, transient=400_000)
    assert regimes(resolved) == ["rest_point"] * 4


def test_a_wild_step_between_samples_is_seen_and_a_sudden_onset_is_not_one():
    def passing(s, k):
        clock, x = s  # x is stiff for a moment, and then stays where it has been thrown
        return 1 - clock, -k * jnp.exp(-(((clock - 0.5) / 0.01) ** 2)) * (x - 1) - 0.1 * (x - 2)

    with pytest.warns(ps.PlanescanWarning, match="too coarse in 1 of 2"):
        result = scan(ps.Flow(passing, ("c", "x"), dt=0.01, initial=(0, 2)), {"k": [10, 2000]})
    assert regimes(result)[1] == "too_coarse"
    onset = ps.Flow(lambda s, k: (1 - s[0], jnp.maximum(s[0] - k, 0) - s[1]), ("c", "x"), dt=0.01)
    result = scan(onset, {"k": np.linspace(0.1, 0.9, 200)}, initial=(0, 0))
    assert set(regimes(result)) == {"rest_point"}


def test_a_time_that_is_not_used_makes_no_forcing():
    rate = jax.jit(lambda state, t, k: -k * state)
    flow = ps.Flow(lambda state, t, k=2.0: rate(state, t, k), "x", dt=0.01, initial=1)
    assert flow.parameters == ("k",)
    assert float(scan(flow)["mle"]) == pytest.approx(-2)
    for forced in (FORCED, FORCED.discretised("euler"), FORCED.poincare(lambda s: s[0])):
        with pytest.raises(ps.PlanescanError, match="depends on the time t"):
            scan(forced)
