"""Bifurcation curves, against closed forms and against scans."""

import numpy as np
import pytest

from planescan import Map, PlanescanError, models, scan
from planescan.stability import bifurcation_curves

NS = "neimark-sacker"


def by_kind(curves):
    assert len({curve.kind for curve in curves}) == len(curves)
    return {curve.kind: curve for curve in curves}


@pytest.fixture(scope="module")
def harvesting():
    window = {"e1": (0, 8), "e2": (0, 45)}
    return by_kind(bifurcation_curves(models.rm_exponential, window, lines=1))


def test_the_curves_of_prey_predator():
    curves = by_kind(bifurcation_curves(models.prey_predator, {"a": (1, 4), "d": (1, 4)}))
    closed_forms = {
        "branch": (lambda a: a / (a - 1), 4 / 3),
        "flip": (lambda a: 3 * a / (a + 3), 1.5),
        NS: (lambda a: 2 * a / (a - 1), 2),
    }
    assert curves.keys() == closed_forms.keys()
    for kind, (closed_form, entry) in closed_forms.items():
        a, d = curves[kind].params.values()
        assert d == pytest.approx(closed_form(a), abs=1e-9)
        assert [a.min(), a.max()] == pytest.approx([entry, 4])
        assert curves[kind].states[:, 0] == pytest.approx(1 / d, abs=1e-9)
    flip = curves["flip"]
    assert (flip.bounds_stability == (flip.params["a"] > 3)).all()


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


@pytest.mark.exhaustive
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


@pytest.mark.exhaustive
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


def test_the_flip_of_the_henon_two_cycle():
    window = {"a": (0.9, 1.3), "b": (0, 0.2)}
    (curve,) = bifurcation_curves(models.henon, window, guess=(1, 0), period=2, lines=1)
    a, b = curve.params.values()
    assert a == pytest.approx((1 - b) ** 2 + (1 + b) ** 2 / 4, abs=1e-10)


def test_two_parameters_are_needed():
    with pytest.raises(PlanescanError, match="exactly two parameters"):
        bifurcation_curves(models.henon, {"a": (0, 1)})
