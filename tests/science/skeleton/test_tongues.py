"""The edges of tongues and of other windows, against their equations and against scans."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.ndimage import binary_erosion, label

import planescan as ps
from curves import assert_defining_equations, distances, line_of, only, places
from internals import forbid_new_kernels
from planescan.models import circle, henon, rm_exponential
from scans import harvesting_plane, regimes, scan
from systems import CURVE, HOLLING, holling

pytestmark = pytest.mark.filterwarnings("error::planescan.PlanescanWarning")

PLANE = {"a": (4, 8), "d": (3.3, 3.9)}


def test_tongues_leave_their_tips_with_two_different_edges(monkeypatch):
    curves = ps.tongues(HOLLING, PLANE, "1/5", lines=1)
    assert places(curves, "1:5 resonance") == [
        pytest.approx([4.8616387364, 3.5179148379], abs=1e-9)
    ]
    forbid_new_kernels(monkeypatch)
    curves += ps.tongues(HOLLING, PLANE, [Fraction(7, 9), " 1 : 4", (6, 25)], lines=1)
    assert [curve.period for curve in curves] == [5, 5, 9, 9, 4, 4, 25, 25]
    for one, other in zip(curves[::2], curves[1::2], strict=True):
        tip = one.points[0]
        assert (tip.period, tip.multipliers**one.period) == (1, pytest.approx([1, 1]))
        for edge in (one, other):
            assert edge.kind == "fold"
            assert line_of(edge)[0] == pytest.approx([tip.params["a"], tip.params["d"]])
            assert_defining_equations(holling, edge, 1e-7)
            assert (np.abs(np.diff(line_of(edge), axis=0)) < [0.1, 0.015]).all()
        assert distances(line_of(one)[len(one.states) // 2], [line_of(other)]) > 1e-9


def test_a_tongue_on_the_closed_curves_of_a_cycle():
    window, at = {"a": (5.7, 6.5), "d": (3.38, 3.6)}, {"a": 6.35, "d": 3.43}
    edges = ps.tongues(HOLLING, window, "2/7", guess=(0.33, 1.38), at=at, period=4, lines=1)
    assert [(edge.period, edge.points[0].period) for edge in edges] == 2 * [(28, 4)]
    assert np.abs(np.angle(edges[0].points[0].multipliers)) == pytest.approx(2 * [4 * np.pi / 7])
    for edge in edges:
        assert len(edge.states) > 20
        assert_defining_equations(holling, edge, 1e-7)  # one edge reaches very unstable cycles


def test_tongues_do_not_depend_on_the_units():
    def step(state, a, d):
        x, y = holling((1e-9 * state[0], 1e6 * state[1]), a, d)
        return 1e9 * x, 1e-6 * y

    edges = ps.tongues(ps.Map(step, ("x", "y")), PLANE, "1/4", guess=(4e8, 1.2e-6), lines=1)
    ends = sorted(line_of(edge)[-1].tolist() for edge in edges)
    plain = sorted(
        line_of(edge)[-1].tolist() for edge in ps.tongues(HOLLING, PLANE, "1/4", lines=1)
    )
    np.testing.assert_allclose(ends, plain, atol=1e-9)


def test_the_fold_of_period_four_ends_at_the_tip_and_does_not_come_back():
    at = {"a": 6.35, "d": 3.43}
    curves = ps.bifurcation_curves(HOLLING, PLANE, guess=(0.33, 1.4), period=4, at=at, lines=1)
    folds = [curve for curve in curves if curve.kind == "fold"]
    assert len(folds) == 2
    for fold in folds:
        assert places([fold], "1:4 resonance") == [pytest.approx([6.7015621187, 3.3507810594])]
        assert np.abs(np.diff(fold.params["d"])).sum() == pytest.approx(np.ptp(fold.params["d"]))


@pytest.mark.parametrize("at", [{"a": 6.35, "d": 3.43}, {"a": 5.7, "d": 3.56}], ids=["1/4", "2/9"])
def test_the_curves_of_a_window_meet_at_their_ends(at):
    curves = ps.window_curves(HOLLING, PLANE, at=at)
    assert sorted(curve.kind for curve in curves) == ["flip", "fold", "fold", "neimark-sacker"]
    ends = np.vstack([line_of(curve)[[0, -1]] for curve in curves])
    assert (np.sum(np.abs(ends - ends[:, None]).max(axis=2) < 1e-8, axis=1) == 2).all()
    for curve in curves:
        assert curve.bounds_stability.all()
        assert_defining_equations(holling, curve)


def sine_circle(x, omega, K):
    return x + omega - K / (2 * np.pi) * np.sin(2 * np.pi * x)


@pytest.mark.parametrize(("omega", "rotation"), [(0.5, Fraction(1, 2)), (0.417, Fraction(7, 17))])
def test_a_tongue_of_the_circle_map_reaches_its_smooth_tip(omega, rotation):
    curves = ps.window_curves(
        circle, {"omega": (0, 1), "K": (0, 1)}, at={"omega": omega, "K": 0.95}
    )
    assert [(curve.kind, curve.period) for curve in curves] == 2 * [("fold", rotation.denominator)]
    for curve in curves:
        assert_defining_equations(sine_circle, curve, turn=1)
        assert line_of(curve)[curve.params["K"].argmin()] == pytest.approx([float(rotation), 0])
    if rotation == 0.5:
        tops = sorted(curve.params["omega"][curve.params["K"] == 1].item() for curve in curves)
        assert tops == pytest.approx([0.46301722, 0.53698278], abs=1e-8)


def test_a_doubled_window_is_bounded_by_the_flip_of_its_parent():
    curves = ps.window_curves(henon, {"a": (0, 2), "b": (0, 0.3)}, at={"a": 0.8, "b": 0.1})
    birth, flip = sorted(curves, key=lambda curve: curve.period)
    assert [(c.kind, c.period) for c in (birth, flip)] == [("flip", 1), ("flip", 2)]
    assert birth.params["a"] == pytest.approx(3 * (1 - birth.params["b"]) ** 2 / 4)
    a, b = flip.params.values()
    assert a == pytest.approx((1 - b) ** 2 + (1 + b) ** 2 / 4)


def harvest(state, e1, e2):
    x, y = state
    prey = x * np.exp(2.5 * (1 - x / 20) - 0.9 * y / (4 + x) - 0.1 * e1)
    return prey, y * np.exp(0.7 * x / (4 + x) - 0.2 - 0.01 * e2)


def rim_near(curves, plane, window):
    """For each cell on the rim of the window, whether it is within a cell of a curve."""
    axes = [plane[name].values for name in plane["period"].dims]
    best = [
        np.abs(plane[name].values - float(window[name])).argmin() for name in plane["period"].dims
    ]
    parts = label(plane["period"].values == int(window["period"]), np.ones((3, 3)))[0]
    inside = parts == parts[tuple(best)]
    undecided = np.reshape(regimes(plane), inside.shape) == "unresolved"
    places = np.nonzero(inside & ~binary_erosion(inside | undecided, border_value=1))
    rim = np.column_stack([axis[k] for axis, k in zip(axes, places, strict=True)])
    assert len(rim) > 50
    cell = [axis[1] - axis[0] for axis in axes]
    return distances(rim, [line_of(curve) for curve in curves], cell) <= 1


@pytest.mark.parametrize("period", [26, 27, 28, 29, 30])
def test_the_tongues_of_the_harvesting_plane(period):
    plane, found = harvesting()
    window = found.isel(window=found["period"] == period).isel(window=0)
    curves = ps.window_curves(rm_exponential, {"e1": (0, 8), "e2": (0, 25)}, at=window)
    assert sorted(curve.kind for curve in curves) == ["flip", "fold", "fold"]
    for curve in curves:
        assert_defining_equations(harvest, curve)
    assert rim_near(curves, plane, window).mean() > 0.99  # other attractors take a few cells


@cache
def harvesting():
    plane = scan(rm_exponential, harvesting_plane(150), steps="auto")
    return plane, ps.windows(plane)


def test_the_shrimp_of_period_84():
    ranges = {"e1": (1.07, 1.34), "e2": (17.8, 20.6)}
    plane = scan(rm_exponential, {name: np.linspace(*ends, 120) for name, ends in ranges.items()})
    table = ps.windows(plane).to_dataframe()
    window = table[table["period"] == 84].iloc[0]
    curves = ps.window_curves(rm_exponential, ranges, at=window)
    assert sorted(curve.kind for curve in curves) == ["flip", "flip", "fold", "fold"]
    assert only(curves, "cusp").period == 84
    for curve in curves:
        assert_defining_equations(harvest, curve)
    assert rim_near(curves, plane, window).all()


def test_a_window_goes_on_where_a_symmetry_breaks():
    """The 2-cycle of x and -x splits into twins at a gain of -2, and those flip at -sqrt(5)."""
    ranges, at = {"gain": (-2.5, -0.5), "cube": (-2.2, -1)}, {"gain": -1.5, "cube": -1.5}
    curves = ps.window_curves(CURVE, ranges, at=at, initial=0.3)
    birth, flip = sorted(curves, key=lambda curve: curve.period)
    assert (birth.kind, flip.kind) == ("flip", "flip")
    assert birth.params["gain"] == pytest.approx(-1)
    assert flip.params["gain"] == pytest.approx(-(5**0.5))


def test_a_window_goes_on_where_the_predator_dies_out():
    curves = ps.window_curves(rm_exponential, {"e1": (0, 8), "e2": (0, 45)}, at={"e1": 3, "e2": 30})
    assert sorted(curve.kind for curve in curves) == ["flip", "flip", "neimark-sacker"]
    (alone,) = (curve for curve in curves if not curve.states[:, 1].any())
    assert alone.params["e1"] == pytest.approx(5)  # where the prey's own rate is 2
    assert sorted(alone.params["e2"][[0, -1]]) == pytest.approx([36, 45])
