"""The search for fixed points and cycles in a box."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

from planescan import Map, PlanescanError, PlanescanWarning, models
from planescan.stability import fixed_points
from planescan.systems import Flow

HENON_BOX = {"x": (-2, 2), "y": (-1, 1)}


def test_henon_has_two_saddles():
    a, b = 1.4, 0.3
    xs = np.sort(np.roots([a, 1 - b, -1]))
    found = fixed_points(models.henon, HENON_BOX)
    assert [point.kind for point in found] == ["saddle", "saddle"]
    for point, x in zip(found, xs, strict=True):
        assert point.state == pytest.approx([x, b * x], rel=1e-13)
        multipliers = sorted(np.roots([1, 2 * a * x, -b]), key=abs, reverse=True)
        assert point.multipliers == pytest.approx(multipliers, rel=1e-12)


@pytest.mark.parametrize(("period", "count"), [(2, 1), (5, 0), (8, 7), (12, 19)])
def test_henon_has_the_known_number_of_cycles(period, count):
    cycles = fixed_points(models.henon, HENON_BOX, period=period)
    assert len(cycles) == count
    for cycle in cycles:
        x, y = cycle.orbit.T
        following = np.roll(cycle.orbit, -1, axis=0)
        assert np.column_stack([1 - 1.4 * x**2 + y, 0.3 * x]) == pytest.approx(following, abs=1e-12)


def test_the_full_logistic_map_has_every_binary_cycle():
    cycles = fixed_points(models.logistic, {"x": (0, 1)}, period=8, params={"r": 4})
    assert len(cycles) == (2**8 - 2**4) // 8
    assert [abs(cycle.multipliers[0]) for cycle in cycles] == pytest.approx([2**8] * 30)


def test_points_on_the_edge_of_the_box_are_found_and_exactly_on_it():
    found = fixed_points(models.prey_predator, {"x": (0, 1), "y": (0, 9)}, params={"a": 2, "d": 3})
    assert [point.kind for point in found] == ["saddle", "sink", "saddle"]
    assert found[0].state.tolist() == [0, 0]
    assert found[1].state == pytest.approx([1 / 3, 5 / 3])
    assert found[2].state.tolist() == [pytest.approx(0.5), 0]


def test_points_outside_the_box_are_left_out():
    assert len(fixed_points(models.henon, {"x": (0, 2), "y": (-1, 1)})) == 1


@pytest.mark.parametrize(
    ("r", "kinds"),
    [(1, ["non-hyperbolic"]), (2, ["source", "sink"]), (3, ["source", "non-hyperbolic"])],
)
def test_kinds_of_the_logistic_fixed_points(r, kinds):
    assert [p.kind for p in fixed_points(models.logistic, {"x": (-1, 1)}, params={"r": r})] == kinds


def test_a_double_root_is_one_point():
    (point,) = fixed_points(models.henon, HENON_BOX, params={"a": -0.25, "b": 0})
    assert point.kind == "non-hyperbolic"
    assert point.state == pytest.approx([2, 0], abs=1e-6)  # the square root of the rounding error


def test_a_fixed_point_at_its_flip_is_not_a_two_cycle():
    assert fixed_points(models.logistic, {"x": (0, 1)}, period=2, params={"r": 3}) == []


def test_angles_need_no_range_and_do_not_repeat():
    found = fixed_points(models.circle, {}, params={"omega": 1})
    assert [point.kind for point in found] == ["sink", "source"]
    assert [point.state[0] for point in found] == pytest.approx([0, 0.5], abs=1e-14)


def test_the_units_of_the_state_do_not_matter():
    units = np.array([1e-12, 1e9])
    scaled = Map(lambda s: units * jnp.stack(models.henon.equations(s / units)), ("x", "y"))
    box = {"x": (-2e-12, 2e-12), "y": (-1e9, 1e9)}
    states = [point.state / units for point in fixed_points(scaled, box)]
    expected = [point.state for point in fixed_points(models.henon, HENON_BOX)]
    np.testing.assert_allclose(states, expected, rtol=1e-12)


def test_a_pendulum_has_a_centre_and_a_saddle():
    def pendulum(state):
        return state[1], -jnp.sin(state[0])

    system = Flow(pendulum, ("angle", "speed"), dt=0.1, periodic={"angle": math.tau})
    centre, saddle = fixed_points(system, {"speed": (-1, 1)})
    assert (centre.kind, saddle.kind) == ("non-hyperbolic", "saddle")
    assert saddle.state == pytest.approx([math.pi, 0])
    assert saddle.multipliers == pytest.approx([1, -1])


def test_a_circle_of_fixed_points_is_reported_and_not_listed():
    with pytest.warns(PlanescanWarning, match="not isolated"):
        assert fixed_points(models.circle, {}, params={"omega": 0, "K": 0}) == []


@pytest.mark.parametrize(
    ("box", "options", "message"),
    [
        ({"x": (0, 1)}, {}, "no range for y"),
        ({"x": (0, 1), "z": (0, 1)}, {}, "'z' is not a state variable"),
        ({"x": (1, 1), "y": (0, 1)}, {}, "two different finite numbers"),
        ([(0, 1), (0, 1)], {}, "box must give each variable"),
        (HENON_BOX, {"period": 0}, "period must be a whole number"),
    ],
)
def test_bad_input(box, options, message):
    with pytest.raises(PlanescanError, match=message):
        fixed_points(models.henon, box, **options)
