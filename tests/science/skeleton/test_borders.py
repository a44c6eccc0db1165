"""Border collisions of piecewise-smooth maps, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import planescan as ps
from curves import line_of, places

pytestmark = pytest.mark.filterwarnings("error::planescan.PlanescanWarning")

BORDER = "border collision"


def skew_tent(x, a=0.3, b=-6.0, shift=1.0, gap=0.0):
    return shift + jnp.where(x < 0, a * x, b * x + gap)


SKEW = ps.Map(skew_tent, "x", initial=0.1)


def test_the_three_cycle_of_the_skew_tent_map_along_a_line():
    flip, border = ps.bifurcations(SKEW, {"b": (-20, -1)}, period=3, guess=1.3, at={"b": -6})
    assert (flip.kind, border.kind) == ("flip", BORDER)
    assert [flip.params["b"], border.params["b"]] == pytest.approx(
        [-1 / 0.09, -1.3 / 0.3], abs=1e-9
    )
    assert border.multipliers == pytest.approx([0.09 * -1.3 / 0.3])  # of the stable side


def test_its_window_lies_between_a_border_collision_and_a_flip():
    curves = ps.window_curves(SKEW, {"a": (0.05, 1), "b": (-20, -1)}, at={"a": 0.3, "b": -6})
    border, flip = sorted(curves, key=lambda curve: curve.kind)
    assert (border.kind, flip.kind) == (BORDER, "flip")
    assert border.params["b"] == pytest.approx(-1 - 1 / border.params["a"], abs=1e-9)
    assert flip.params["b"] == pytest.approx(-1 / flip.params["a"] ** 2, abs=1e-9)
    golden = (5**0.5 - 1) / 2
    corner = [pytest.approx([golden, -1 / golden**2], abs=1e-9)]
    assert places([flip], BORDER) == corner
    assert places([border], "flip") == corner
    labels = ps.plot.overlay(curves, ax=Figure().add_subplot()).artists[0].texts
    assert BORDER in [label.get_text() for label in labels]


@pytest.mark.parametrize(
    ("params", "last"),
    [({"b": -2}, 1), ({"b": 2}, -1), ({"b": -2, "gap": 0.5}, 0)],
    ids=["it persists", "it turns back", "it ends at a jump"],
)
def test_a_branch_at_a_border(params, last):
    at = {"shift": -0.5}
    followed = ps.branch(SKEW, {"shift": (-1, 1)}, guess=-0.7, at=at, params=params)
    (point,) = followed.bifurcations
    assert (point.kind, point.params["shift"]) == (BORDER, pytest.approx(0, abs=1e-12))
    assert followed.values[[0, -1]] == pytest.approx([-1, last])
    x = followed.orbits[:, 0, 0]
    assert (followed.stable == (x < -1e-12)).all()
    away = np.abs(x) > 1e-12
    assert np.asarray(skew_tent(x, shift=followed.values, **params))[away] == pytest.approx(
        x[away], abs=1e-6
    )


def test_a_cycle_that_is_born_at_a_border_ends_there():
    at, params = {"shift": 0.5}, {"b": -2}
    followed = ps.branch(SKEW, {"shift": (-1, 1)}, guess=0.4, period=2, at=at, params=params)
    assert [point.kind for point in followed.bifurcations] == [BORDER]
    assert np.abs(np.diff(followed.values)).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "corner",
    [jnp.abs, lambda x: jnp.maximum(x, 0), lambda x: jnp.clip(x, -9, 0), jax.nn.relu],
    ids=["abs", "maximum", "clip", "relu"],
)
def test_a_corner_is_found_however_it_is_written(corner):
    system = ps.Map(lambda x, c: c + 0.2 * x + 0.3 * corner(x - 0.25), "x")
    (point,) = ps.bifurcations(system, {"c": (-1, 1)}, guess=0)
    assert (point.kind, point.params["c"]) == (BORDER, pytest.approx(0.2, abs=1e-12))


def test_a_flip_is_found_on_a_switch_that_changes_nothing():
    system = ps.Map(lambda x, r: jnp.where(3 * x < 2, r * x * (1 - x), r * (x - x * x)), "x")
    (point,) = ps.bifurcations(system, {"r": (2, 3.6)}, guess=0.6)
    assert (point.kind, point.params["r"]) == ("flip", pytest.approx(3, abs=1e-9))


def test_the_wrapping_of_an_angle_is_no_border():
    def step(x, omega, K):
        return (x + omega - K / (2 * np.pi) * jnp.sin(2 * np.pi * x)) % 1

    system = ps.Map(step, "x", periodic={"x": 1}, initial=0.1)
    curves = ps.window_curves(system, {"omega": (0, 1), "K": (0.5, 1)}, at={"omega": 0.5, "K": 0.8})
    assert [(curve.kind, curve.points) for curve in curves] == 2 * [("fold", ())]
    tops = sorted(line_of(curve)[curve.params["K"].argmax(), 0] for curve in curves)
    assert tops == pytest.approx([0.46301722, 0.53698278], abs=1e-8)


def test_a_window_of_a_map_with_a_gap_has_a_collision_on_each_side():
    window, params = {"a": (0.2, 0.8), "shift": (0, 1)}, {"b": 0.5, "gap": -1}
    curves = ps.window_curves(SKEW, window, at={"a": 0.5, "shift": 0.5}, params=params)
    assert [(curve.kind, curve.period) for curve in curves] == 2 * [(BORDER, 2)]
    lower, upper = sorted(curves, key=lambda curve: curve.params["shift"][0])
    assert lower.params["shift"] == pytest.approx(lower.params["a"] / (1 + lower.params["a"]))
    assert upper.params["shift"] == pytest.approx(2 / 3)


def test_a_corner_of_a_flow_is_only_a_warning():
    flow = ps.Flow(lambda x, c: c + jnp.where(x < 0, -x, 3 * x), "x", dt=0.1)
    with pytest.warns(ps.PlanescanWarning, match="not smooth"):
        assert ps.bifurcations(flow, {"c": (-1, 1)}, guess=-1) == []
