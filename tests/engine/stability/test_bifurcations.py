"""Bifurcations of maps along one parameter."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

from planescan import Map, PlanescanError, PlanescanWarning, models
from planescan.stability import bifurcations, branch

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


def test_a_corner_is_reported_and_is_no_bifurcation():
    tent = Map(lambda x, c: c + jnp.where(x < 0, 0.5 * x, -2 * x), "x")
    with pytest.warns(PlanescanWarning, match="not smooth"):
        assert bifurcations(tent, {"c": (-1, 1)}, guess=-1) == []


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
