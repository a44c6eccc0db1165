"""Bifurcation curves, against closed forms and against scans."""

import pytest

from planescan import PlanescanError, models
from planescan.stability import bifurcation_curves

NS = "neimark-sacker"


def by_kind(curves):
    assert len({curve.kind for curve in curves}) == len(curves)
    return {curve.kind: curve for curve in curves}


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


def test_the_flip_of_the_henon_two_cycle():
    window = {"a": (0.9, 1.3), "b": (0, 0.2)}
    (curve,) = bifurcation_curves(models.henon, window, guess=(1, 0), period=2, lines=1)
    a, b = curve.params.values()
    assert a == pytest.approx((1 - b) ** 2 + (1 + b) ** 2 / 4, abs=1e-10)


def test_two_parameters_are_needed():
    with pytest.raises(PlanescanError, match="exactly two parameters"):
        bifurcation_curves(models.henon, {"a": (0, 1)})
