"""The bifurcations of the papers' models."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

from planescan import Map, models, scan
from planescan.stability import bifurcation_curves, bifurcations

NS = "neimark-sacker"
EULER = {"r": 2.5, "alpha": 0.8, "beta": 0.5, "h": 1, "m": 0.1}
RICH = {"r": 4, "alpha": 0.6, "beta": 0.5, "h": 20, "m": 0.1}


# Recomputed, independently of planescan, for the models' source papers.
TABLE = [
    ("rm_euler", EULER, {"K": (0.8, 2)}, (0.25, 3), [(NS, 8 / 7, -0.367842)]),
    ("rm_euler", EULER | {"K": 23 / 14}, {"e1": (0, 1)}, (0.25, 3), [(NS, 35 / 46, -0.325798)]),
    (
        "rm_euler",
        EULER | {"K": 23 / 14, "q2": 0.1},
        {"e2": (0, 1)},
        (0.25, 3),
        [(NS, 0.6870199079, -0.469971)],
    ),
    ("rm_euler", {}, {"K": (8, 11)}, (4, 22), [(NS, 104 / 11, -0.0578143)]),
    (
        "rm_exponential",
        {},
        {"K": (1, 10)},
        (1.6, 10),
        [("branch", 1.6, math.nan), ("flip", 1.8765432099, -0.053174), (NS, 16 / 3, -0.0285033)],
    ),
    (
        "rm_exponential",
        RICH,
        {"K": (6, 40)},
        (5, 100),
        [("flip", 310 / 37, 0.00427974), (NS, 160 / 7, -0.000570554)],
    ),
    (
        "rm_exponential",
        {},
        {"e2": (0, 45)},
        (1.6, 14),
        [
            (NS, 28.7141817805, -0.0133789),
            ("flip", 37.1913408448, -0.00857841),
            ("branch", 115 / 3, math.nan),
        ],
    ),
    ("two_patch", {"d2": 0}, {"d1": (0, 0.6)}, None, [("flip", 0.4452460973, 2.28581)]),
    ("two_patch", {"d2": 0.45}, {"d1": (0, 0.6)}, None, [(NS, 0.4156241421, -0.671088)]),
    ("two_patch", {"d1": 0.29}, {"d2": (0, 0.6)}, None, [("flip", 0.5520240285, -0.606303)]),
]


@pytest.mark.parametrize(("name", "params", "window", "guess", "expected"), TABLE)
def test_recomputed_points_and_coefficients(name, params, window, guess, expected):
    found = bifurcations(getattr(models, name), window, guess=guess, params=params)
    assert [point.kind for point in found] == [kind for kind, _, _ in expected]
    for point, (kind, value, coefficient) in zip(found, expected, strict=True):
        assert point.params[next(iter(window))] == pytest.approx(value, abs=1e-9, rel=0)
        # The coefficients are given to six digits.
        assert point.coefficient == pytest.approx(coefficient, rel=5e-6, nan_ok=True)
        if kind != "branch":
            gentle = (coefficient > 0) == (kind == "flip")
            assert point.criticality == ("supercritical" if gentle else "subcritical")


def test_the_units_of_the_state_and_the_parameter_do_not_matter():
    units = np.array([1e-9, 1e12])

    def rescaled(state, K):
        return units * jnp.stack(models.rm_exponential.equations(state / units, K=K * 1e7))

    found = bifurcations(Map(rescaled, ("x", "y")), {"K": (1e-7, 1e-6)}, guess=units * (1.6, 10))
    values = [point.params["K"] * 1e7 for point in found]
    assert values == pytest.approx([1.6, 152 / 81, 16 / 3], abs=1e-9)


@pytest.mark.parametrize("window", [(0, 1000), (5.3333, 5.3334)])
def test_very_wide_and_very_narrow_ranges(window):
    last = bifurcations(models.rm_exponential, {"K": window}, guess=(1.6, 10))[-1]
    assert last.params["K"] == pytest.approx(16 / 3, abs=1e-10)


def by_kind(curves):
    assert len({curve.kind for curve in curves}) == len(curves)
    return {curve.kind: curve for curve in curves}


@pytest.fixture(scope="module")
def harvesting():
    window = {"e1": (0, 8), "e2": (0, 45)}
    return by_kind(bifurcation_curves(models.rm_exponential, window, lines=1))


def test_the_curve_of_predator_extinction(harvesting):
    e1, e2 = harvesting["branch"].params.values()
    assert e2 == pytest.approx((1150 - 50 * e1) / (30 - e1), abs=1e-9)
    assert sorted(e1[[0, -1]]) == [0, 8]


def test_coefficients_along_a_curve(harvesting):
    curve = harvesting[NS]
    assert curve.coefficients[curve.params["e1"] == 0] == pytest.approx([-0.0133789], rel=5e-6)


def periods_beside(system, curve, place, gap):
    """Of the orbits from the system's start, a little way to each side of a curve."""
    points = np.column_stack(list(curve.params.values()))
    along = points[place + 1] - points[place - 1]
    across = gap * np.array([-along[1], along[0]]) / np.hypot(*along)
    axes = dict(zip(curve.params, (points[place] + [[-1], [1]] * across).T, strict=True))
    result = scan(system, axes, measure="period", transient=200_000, steps=1000, progress=False)
    return np.diag(result["period"]).tolist()


def test_the_harvesting_curve_is_the_edge_of_period_one(harvesting):
    curve = harvesting[NS]
    for place in range(1, len(curve.states) - 1, 8):
        assert periods_beside(models.rm_exponential, curve, place, 0.02).count(1) == 1


def test_the_two_patch_curves_are_the_edge_of_period_one_unless_it_is_bistable():
    curves = bifurcation_curves(models.two_patch, {"d1": (0, 0.8), "d2": (0, 0.8)}, lines=3)
    assert sorted(curve.kind for curve in curves) == ["flip", "flip", NS]
    for curve in curves:
        gentle = np.sign(curve.coefficients) == (1 if curve.kind == "flip" else -1)
        places = np.flatnonzero((gentle & curve.bounds_stability)[1:-1]) + 1
        # By distance and not by count, since the steps crowd together at a resonance.
        d1, d2 = (values[places] for values in curve.params.values())
        travelled = np.hypot(d1 - d1[0], d2 - d2[0])
        for place in places[np.searchsorted(travelled, travelled[-1] * np.array([0.2, 0.5, 0.8]))]:
            assert periods_beside(models.two_patch, curve, place, 0.002).count(1) == 1
    # This curve ends at both flip curves, where its multipliers meet at -1.
    (closing,) = (curve for curve in curves if curve.kind == NS)
    assert np.isnan(closing.coefficients[[0, -1]]).all()
