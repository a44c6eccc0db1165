"""Bifurcations of maps along one parameter."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

from planescan import Map, PlanescanError, models
from planescan.stability import bifurcations, branch

NS = "neimark-sacker"


def test_logistic_closed_forms():
    crossing, flip = bifurcations(models.logistic, {"r": (0.5, 3.5)}, guess=0.6)
    assert (crossing.kind, flip.kind) == ("branch", "flip")
    assert [crossing.params["r"], flip.params["r"]] == pytest.approx([1, 3], abs=1e-10)
    assert [crossing.speed, flip.speed] == pytest.approx([-1, 1])  # the multiplier is 2 - r
    assert flip.coefficient == pytest.approx(9)
    assert flip.state == pytest.approx([2 / 3])


def test_at_says_which_fixed_point_a_guess_means():
    (only,) = bifurcations(models.logistic, {"r": (0.5, 3.5)}, guess=0.1, at={"r": 3.5})
    assert (only.kind, only.speed) == ("branch", pytest.approx(1))  # at 0 the multiplier is r


def test_a_cycle_is_followed_through_its_birth_without_repeats():
    birth, flip = bifurcations(models.logistic, {"r": (2.5, 3.6)}, guess=0.8, period=2)
    assert (birth.kind, flip.kind) == ("branch", "flip")
    assert [birth.params["r"], flip.params["r"]] == pytest.approx([3, 1 + 6**0.5], abs=1e-9)


def test_the_three_cycle_is_born_in_a_fold():
    fold, flip = bifurcations(models.logistic, {"r": (3.8, 3.9)}, guess=0.5, period=3)
    assert (fold.kind, flip.kind) == ("fold", "flip")
    assert fold.params["r"] == pytest.approx(1 + 8**0.5, abs=1e-10)
    assert flip.params["r"] == pytest.approx(3.8414990075, abs=1e-9)


def test_a_branch_passes_through_both_folds_of_a_hysteresis():
    cubic = Map(lambda x, c: x + 0.1 * (c + x - x**3), "x")
    followed = branch(cubic, {"c": (-1, 1)}, guess=-1.3)
    x, turn = followed.orbits[:, 0, 0], 3**-0.5
    assert followed.values == pytest.approx(x**3 - x, abs=1e-12)
    assert followed.values[[0, -1]].tolist() == [-1, 1]
    assert (np.diff(x) > 0).all()
    assert (followed.stable == (np.abs(x) > turn + 1e-9)).all()
    for fold, sign in zip(followed.bifurcations, (1, -1), strict=True):
        assert fold.kind == "fold"
        assert fold.params["c"] == pytest.approx(-sign * 2 * turn / 3, abs=1e-12)
        assert fold.coefficient == pytest.approx(-sign * 0.3 * turn)


def test_a_closed_branch_is_gone_round_once():
    followed = branch(models.circle, {"omega": (-0.3, 0.3)})
    edge = 0.5 / math.tau
    assert [p.params["omega"] for p in followed.bifurcations] == pytest.approx([-edge, edge])
    assert np.abs(np.diff(followed.values)).sum() == pytest.approx(4 * edge)


def _spiral(state, mu, angle=1.0, cubic=-0.5):
    x, y = state
    factor = 1 + mu + cubic * (x**2 + y**2)
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return factor * (cos * x - sin * y), factor * (sin * x + cos * y)


SPIRAL = Map(_spiral, ("x", "y"), initial=(0, 0))


@pytest.mark.parametrize(
    ("cubic", "words"), [(-0.5, "supercritical"), (0.25, "subcritical"), (0, "degenerate")]
)
def test_the_neimark_sacker_normal_form(cubic, words):
    (point,) = bifurcations(SPIRAL, {"mu": (-0.3, 0.2)}, params={"cubic": cubic})
    # With a unit eigenvector x² + y² is 2|z|².
    assert (point.coefficient, point.speed) == pytest.approx((2 * cubic, 1))
    assert (point.kind, point.criticality) == (NS, words)


@pytest.mark.parametrize("order", [3, 4])
def test_strong_resonances_are_named_and_have_no_coefficient(order):
    (point,) = bifurcations(SPIRAL, {"mu": (-0.3, 0.2)}, params={"angle": math.tau / order})
    assert (point.kind, point.criticality) == (NS, f"1:{order} resonance")
    assert math.isnan(point.coefficient)


def test_two_crossings_within_one_step_are_both_found():
    grazing = Map(lambda x, c: -(1 + 1e-8 - (c - 0.3137) ** 2) * x + x**3, "x")
    found = bifurcations(grazing, {"c": (0, 1)}, guess=0)
    assert [p.params["c"] for p in found] == pytest.approx([0.3136, 0.3138], abs=1e-9)


def test_a_neutral_saddle_is_no_bifurcation():
    followed = branch(models.henon, {"b": (-1.2, -0.8)}, guess=(-1.8, 1.8))
    products = followed.multipliers.prod(axis=1).real
    assert products.min() < 1 < products.max()
    assert followed.bifurcations == ()


def test_a_double_crossing_is_seen_and_called_degenerate():
    twins = Map(lambda s, r: r * s * (1 - s), ("x", "y"))
    (point,) = bifurcations(twins, {"r": (2, 3.5)}, guess=(0.6, 0.6))
    assert (point.kind, point.criticality) == ("flip", "degenerate")
    assert point.params["r"] == pytest.approx(3, abs=1e-10)


@pytest.mark.parametrize(
    "step",
    [lambda x, c: x + c + x**2, lambda x, c: x + c * jnp.exp(-x), lambda x, c: jnp.log(-c * x**2)],
    ids=["no root", "asymptote", "undefined"],
)
def test_a_guess_that_does_not_converge_is_an_error(step):
    with pytest.raises(PlanescanError, match=r"does not lead to a fixed point.*closer guess"):
        bifurcations(Map(step, "x"), {"c": (1, 2)}, guess=1)


def test_a_wild_guess_is_not_taken_to_mean_the_origin():
    with pytest.raises(PlanescanError, match="ends far from it"):
        bifurcations(models.rm_exponential, {"K": (1, 10)}, guess=(1e6, 1e6))


@pytest.mark.parametrize(
    ("window", "options", "message"),
    [
        ({"r": (2, 2.9)}, {"period": 2}, "only to cycles of a shorter period"),
        ({"x": (0, 1)}, {}, "'x' is not a parameter"),
        ({}, {}, "exactly one parameter"),
        ({"r": 3}, {}, "two different finite numbers"),
        ({"r": (2, math.inf)}, {}, "two different finite numbers"),
        ({"r": (2, 3)}, {"guess": (1, 2)}, "guess has length 2"),
        ({"r": (2, 3)}, {"at": {"r": 5}, "guess": 0.8}, "outside"),
        ({"r": (2, 3)}, {"at": 2.5}, "at must give"),
    ],
)
def test_bad_input(window, options, message):
    with pytest.raises(PlanescanError, match=message):
        bifurcations(models.logistic, window, **options)
