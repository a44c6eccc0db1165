"""The stability tools on flows."""

import numpy as np
import pytest

from planescan import PlanescanError
from planescan.stability import bifurcations, stability_scan
from planescan.systems import Flow


def one_patch(state, alpha=0.01, beta=0.04, eta=1.0, pace=1.0):
    u, v = state
    eaten = u * v / (1 + beta * u)
    return pace * (u * (1 - alpha * u) - eaten), pace * (eaten - eta * v)


ONE_PATCH = Flow(one_patch, ("u", "v"), dt=0.01, initial=(1, 1))


def hopf_eta(alpha, beta):
    """Where eta / (1 - beta eta) = (beta - alpha) / (2 alpha beta)."""
    prey = (beta - alpha) / (2 * alpha * beta)
    return prey / (1 + beta * prey)


@pytest.mark.parametrize("pace", [1, 1e-9, 1e9])
def test_the_hopf_point_of_one_patch_in_any_unit_of_time(pace):
    hopf, extinction = bifurcations(ONE_PATCH, {"eta": (0.5, 22)}, params={"pace": pace})
    assert (hopf.kind, hopf.criticality, extinction.kind) == ("hopf", "supercritical", "branch")
    assert hopf.params["eta"] == pytest.approx(hopf_eta(0.01, 0.04), abs=1e-9)
    assert extinction.params["eta"] == pytest.approx(1 / 0.05, abs=1e-9)


def test_the_first_lyapunov_coefficient_of_the_normal_form():
    def normal_form(state, mu, omega=3.0, cubic=-0.5):
        x, y = state
        growth = mu + cubic * (x**2 + y**2)
        return growth * x - omega * y, omega * x + growth * y

    (point,) = bifurcations(Flow(normal_form, ("x", "y"), dt=0.1), {"mu": (-1, 1)}, guess=(0, 0))
    assert (point.coefficient, point.speed) == pytest.approx((2 * -0.5 / 3, 1))


def test_a_centre_does_not_bifurcate():
    def lotka_volterra(state, a):
        x, y = state
        return x * (a - 0.7 * y), y * (0.3 * x - 1.1)

    system = Flow(lotka_volterra, ("x", "y"), dt=0.1)
    assert bifurcations(system, {"a": (0.5, 3)}, guess=(3, 2)) == []


def test_the_grid_agrees_with_the_hopf_curve():
    axes = {"beta": np.linspace(0.02, 0.04, 7), "eta": np.linspace(1, 16, 12)}
    result = stability_scan(ONE_PATCH, axes, progress=False)
    stable = result["eta"] > hopf_eta(0.01, result["beta"])
    assert 0 < stable.sum() < stable.size
    assert (stable == (result["spectral_abscissa"] < 0)).all()
    meanings = np.array(result["stability"].attrs["flag_meanings"].split())
    expected = np.where(stable.transpose("beta", "eta"), "stable", "unstable_complex")
    assert (meanings[result["stability"]] == expected).all()


def test_cycles_of_a_flow_are_refused():
    with pytest.raises(PlanescanError, match="only its equilibria"):
        bifurcations(ONE_PATCH, {"eta": (1, 2)}, period=2)
