"""The stability tools on normal forms and classic flows, against closed forms."""

import numpy as np
import pytest

from planescan import Map
from planescan.stability import bifurcation_curves, bifurcations
from planescan.systems import Flow


def test_a_fold_curve_passes_through_its_cusp():
    cusp = Map(lambda x, a, b: x + 0.1 * (a + b * x - x**3), "x")
    (curve,) = bifurcation_curves(cusp, {"a": (-1, 1), "b": (-1, 1)}, guess=1, lines=2)
    a, b = curve.params.values()
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-10)
    assert sorted(a[[0, -1]]) == pytest.approx([-((4 / 27) ** 0.5), (4 / 27) ** 0.5])


def test_a_closed_curve_of_a_double_multiplier_is_traced_once():
    twins = Map(lambda s, a, b: (a**2 + b**2 - 1.25) * s + s**3, ("x", "y"))
    (curve,) = bifurcation_curves(twins, {"a": (-1, 1), "b": (-1, 1)}, guess=(0, 0), lines=3)
    a, b = curve.params.values()
    assert np.hypot(a, b) == pytest.approx(0.5, abs=1e-10)
    assert abs(np.diff(np.unwrap(np.arctan2(b, a))).sum()) == pytest.approx(2 * np.pi)


def test_the_first_lyapunov_coefficient_with_quadratic_terms():
    def jerk(state, a, b=2.0):
        x, y, z = state
        return y, z, -a * z - b * y - x + x**2

    (point,) = bifurcations(Flow(jerk, ("x", "y", "z"), dt=0.1), {"a": (0.1, 1)}, guess=(0, 0, 0))
    # The closed form is for the eigenvector (1, iw, -w²), where w² = b.
    b = 2.0
    closed = -(1 + 8 * b**3) * b**1.5 / ((1 + 4 * b**3) * (1 + b**3))
    assert point.params["a"] == pytest.approx(1 / b, abs=1e-10)
    assert point.coefficient == pytest.approx(closed / (1 + b + b**2))


def test_lorenz_has_a_pitchfork_and_two_subcritical_hopf_points():
    def lorenz(state, rho, sigma=10, beta=8 / 3):
        x, y, z = state
        return sigma * (y - x), x * (rho - z) - y, x * y - beta * z

    found = bifurcations(Flow(lorenz, ("x", "y", "z"), dt=0.01), {"rho": (0, 30)}, guess=(8, 8, 27))
    assert [(p.kind, p.criticality) for p in found] == [("branch", "")] + 2 * [
        ("hopf", "subcritical")
    ]
    assert [p.params["rho"] for p in found] == pytest.approx([1, 470 / 19, 470 / 19], abs=1e-9)


def test_a_hopf_curve_ends_on_the_fold_curve_at_the_bogdanov_takens_point():
    def unfolding(state, b1, b2):
        x, y = state
        return y, b1 + b2 * x + x**2 - x * y

    system, window = Flow(unfolding, ("x", "y"), dt=0.1), {"b1": (-1, 1), "b2": (-1, 1)}
    curves = bifurcation_curves(system, window, guess=(-1, 0), lines=2)
    fold, hopf = sorted(curves, key=lambda curve: curve.kind)
    assert fold.params["b1"] == pytest.approx(fold.params["b2"] ** 2 / 4, abs=1e-10)
    assert np.ptp(fold.params["b2"]) == 2
    assert hopf.params["b1"] == pytest.approx(0, abs=1e-10)
    assert [hopf.params["b2"].min(), hopf.params["b2"].max()] == pytest.approx([-1, 0], abs=1e-8)
