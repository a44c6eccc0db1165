import math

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
from scans import BACKENDS, assert_same_results, regimes, scan


def hopf(state, mu=0.3, omega=2.0):
    """A circle of radius sqrt(mu), which attracts at the rate 2 mu."""
    x, y = state
    growth = mu - x * x - y * y
    return growth * x - omega * y, growth * y + omega * x


HOPF = ps.Flow(hopf, ("x", "y"), dt=0.01, initial=(0.1, 0))


def states(system, steps, axes=None, **options):
    measure = ps.States(last=steps + 1)
    return scan(system, axes, measure=measure, transient=0, steps=steps, **options)["states"].values


@pytest.mark.parametrize("backend", BACKENDS)
def test_flow_at_rest(backend):
    result = scan(ps.Flow(lambda x: -x, "x", dt=0.01), initial=1, steps=1_000_000, backend=backend)
    assert (regimes(result), result["period"]) == ("rest_point", 0)
    assert float(result["mle"]) == pytest.approx(-1, abs=1e-9)


def test_rest_point_and_cycle_against_closed_forms():
    measure = [
        "regime",
        "period",
        "period_time",
        "spectrum",
        "multipliers",
        "std",
        "rotation",
        "kaplan_yorke",
    ]
    result = scan(HOPF, {"mu": [-0.3, -0.05, 0.01, 0.3]}, measure=measure)
    assert regimes(result) == ["rest_point"] * 2 + ["periodic"] * 2
    assert (
        result["period"].values.tolist() == result["kaplan_yorke"].values.tolist() == [0, 0, 1, 1]
    )
    np.testing.assert_allclose(result["period_time"], [np.nan, np.nan, math.pi, math.pi], atol=1e-7)
    exponents = [[-0.3, -0.3], [-0.05, -0.05], [0, -0.02], [0, -0.6]]
    np.testing.assert_allclose(result["spectrum"], exponents, atol=1e-6)
    np.testing.assert_allclose(
        result["multipliers"][2:], np.exp(math.pi * np.array(exponents[2:])), atol=1e-6
    )
    np.testing.assert_allclose(result["std"][2:, 0], np.sqrt([0.005, 0.15]), atol=1e-6)
    np.testing.assert_allclose(result["rotation"], [0, 0, 1 / math.pi, 1 / math.pi], atol=1e-6)


@pytest.mark.exhaustive
def test_rossler_maxima():
    result = scan(rossler, {"c": [4, 6, 8.5, 12, 12.6, 9, 18]}, steps=50_000)
    assert result["period"].values.tolist() == [1, 2, 4, 3, 6, 0, 0]
    assert regimes(result) == ["periodic"] * 5 + ["chaotic"] * 2
    assert (result["mle"][:5] == 0).all()
    assert_same_results(
        scan(rossler, {"c": [4, 6, 8.5, 12, 12.6, 9, 18]}, steps=50_000, tile=2), result
    )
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


@pytest.mark.exhaustive
def test_torus_and_closed_orbits_are_not_cycles():
    two = ps.Flow(lambda s: (*hopf(s[:2]), *hopf(s[2:], omega=math.sqrt(7))), list("abcd"), dt=0.05)
    assert regimes(scan(two, initial=(1, 0, 1, 0))) == "quasiperiodic"
    assert regimes(scan(lotka_volterra)) == "unresolved"
    assert regimes(scan(HOPF, initial=(0, 0))) == "unstable_cycle"


def test_the_integrator_is_of_fourth_order():
    decay = ps.Flow(lambda x: -x * x, "x", dt=0.1, initial=1)
    coarse, fine = (abs(states(decay.with_dt(1 / n), n)[-1, 0] - 0.5) for n in (10, 20))
    assert coarse / fine == pytest.approx(16, rel=0.1)


@pytest.mark.exhaustive
def test_too_coarse_a_step_is_reported_and_a_true_blow_up_is_not():
    system = ps.Flow(lambda x, k, c: -k * x + c * x * x, "x", dt=0.01, initial=1)
    with pytest.warns(ps.PlanescanWarning, match="too coarse in 3 of 4 cells"):
        result = scan(system, {"k": [1, 200, 500, 1e5]}, params={"c": 0})
    assert regimes(result) == ["rest_point"] + ["too_coarse"] * 3
    assert regimes(scan(system, params={"k": 0, "c": 1})) == "escaped"


@pytest.mark.exhaustive
def test_discretisations_at_step_one_are_the_built_in_maps():
    for scheme, built_in in (("euler", rm_euler), ("piecewise_constant", rm_exponential)):
        options = {"params": {**built_in.defaults, "dt": 1}, "initial": built_in.initial}
        made = rosenzweig_macarthur.discretised(scheme)
        np.testing.assert_allclose(states(made, 20, **options), states(built_in, 20), rtol=1e-9)
        extinct = {"initial": (3, 0), "measure": "mle"}
        exponents = scan(made, **options | extinct)["mle"], scan(built_in, **extinct)["mle"]
        np.testing.assert_allclose(*exponents, atol=1e-9)


@pytest.mark.exhaustive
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


FORCED = ps.Flow(lambda x, t, omega=1.0: jnp.cos(omega * t) - x, "x", dt=0.05, initial=0)


@pytest.mark.exhaustive
def test_stroboscopic_map_of_a_forced_flow():
    omega = np.array([0.8, 1, 2])
    strobed = FORCED.stroboscopic(lambda omega: math.tau / omega)
    result = scan(strobed, {"omega": omega}, measure=["mle", "average"], transient=50, steps=50)
    np.testing.assert_allclose(result["average"][:, 0], 1 / (1 + omega**2), atol=1e-6)
    np.testing.assert_allclose(result["mle"], -math.tau / omega, atol=1e-5)
    with pytest.warns(ps.PlanescanWarning, match="too coarse"):
        scan(FORCED.stroboscopic(math.tau, steps=4), measure="period", transient=50, steps=50)


@pytest.mark.exhaustive
def test_log_coordinates_and_invasion():
    options = {"axes": {"K": [3, 15]}, "measure": ["average", "invasion_rate"], "transient": 40_000}
    plain = scan(rosenzweig_macarthur, **options)
    np.testing.assert_allclose(plain["invasion_rate"][:, 1], 0.3 * np.array([3 / 5, 15 / 17]) - 0.2)
    logged = scan(rosenzweig_macarthur.in_log_coordinates(), axes={"K": [15]}, measure="average")
    np.testing.assert_allclose(logged["average"][0], plain["average"][1], rtol=1e-5)


@pytest.mark.exhaustive
def test_another_step_is_another_scan(tmp_path):
    scan(HOPF, measure="period", store=tmp_path / "flow.zarr")
    with pytest.raises(ps.PlanescanError, match=r"dt: 0\.01 there, 0\.02 here"):
        scan(HOPF.with_dt(0.02), measure="period", store=tmp_path / "flow.zarr")


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: lorenz.with_dt(0), "positive"),
        (lambda: lorenz.discretised("eular"), "Did you mean 'euler'"),
        (lambda: scan(FORCED), "stroboscopic"),
        (lambda: FORCED.stroboscopic(lambda omga: 1), "Did you mean 'omega'"),
        (lambda: scan(rm_euler, measure=ps.Period(of="x")), "counts steps"),
        (lambda: scan(lorenz, measure=ps.Period(of="w")), "not a state variable"),
    ],
)
def test_bad_flows(act, message):
    with pytest.raises(ps.PlanescanError, match=message):
        act()
