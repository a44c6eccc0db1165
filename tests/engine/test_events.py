"""Resets, step by step: against closed forms, and against SciPy's integrators with events."""

import math

import numpy as np
import pytest

import planescan as ps
from planescan.models import impact_oscillator, izhikevich, lorenz, rossler
from stepping import by_scipy, differences, stepped


def neuron_by_scipy(start, duration):
    def rate(t, s):
        return 0.04 * s[0] ** 2 + 5 * s[0] + 41 - s[1], 0.2 * (2 * s[0] - s[1])

    spike = (lambda t, s: s[0] - 30), 1, lambda s: (-56, s[1] - 10)
    return by_scipy(rate, start, duration, [spike])


def test_spikes_are_located_to_the_fourth_order_and_the_tangent_goes_through_them():
    start = np.array([-60.0, -110.0])
    exact, spikes = neuron_by_scipy(start, 20)
    assert len(spikes) >= 2
    coarse, fine = (stepped(izhikevich.with_dt(20 / n), start, n, d=-10) for n in (500, 2000))
    errors = [abs(one.state - exact).max() for one in (coarse, fine)]
    assert errors[1] < 1e-6
    assert math.log(errors[0] / errors[1], 4) == pytest.approx(4, abs=0.5)
    slopes = differences(lambda x: neuron_by_scipy(x, 20)[0], start, 1e-4)
    np.testing.assert_allclose(fine.jacobian, slopes, rtol=1e-5)


def wall(place, direction):
    return ps.Event(
        lambda s, k=place: s[0] - k, direction=direction, reset=lambda s, r: (s[0], -r * s[1])
    )


BOX = ps.Flow(lambda s, g=0.0: (s[1], -g), ("x", "v"), dt=1.0, events=[wall(0, -1), wall(1, 1)])


def test_several_events_in_one_step():
    # Unfolded, the particle moves freely from 0.25 to 5.65, and is reflected five times.
    result = stepped(BOX, (0.25, 5.4), 1, r=1)
    np.testing.assert_allclose(result.state, [0.35, -5.4], atol=1e-12)
    np.testing.assert_allclose(result.jacobian, [[-1, -1], [0, -1]], atol=1e-12)


def test_a_dip_through_a_surface_within_one_step_is_found():
    # It would reach 1.025 at t = 0.5, and be back at 0.9 by the end of the step.
    speed = math.sqrt(0.05)
    left = 0.5 + speed
    end = stepped(BOX, (0.9, 0.5), 1, r=1, g=1).state
    np.testing.assert_allclose(end, [1 - speed * left - left**2 / 2, -speed - left], atol=1e-12)
    missed = stepped(BOX, (0.87, 0.5), 1, r=1, g=1).state
    np.testing.assert_allclose(missed, [0.87, -0.5], atol=1e-12)


def test_a_start_on_a_wall_rebounds_only_if_it_heads_into_it():
    for speed, end in ((0.5, 0.5), (-0.5, 0.25)):
        np.testing.assert_allclose(stepped(BOX, (0, speed), 1, r=0.5).state, [end, end], atol=1e-12)


@pytest.mark.parametrize(("direction", "count"), [(1, 3), (-1, 4), (0, 7)])
def test_an_event_that_is_passed_through_fires_once_in_its_direction(direction, count):
    counted = ps.Event(lambda s: s[0], direction=direction, reset=lambda s: (s[0], s[1], s[2] + 1))
    flow = ps.Flow(lambda s: (s[1], -s[0], 0), ("x", "v", "n"), dt=0.1, events=counted)
    assert stepped(flow, (1, 0, 0), 220).state[2] == count


def test_two_neurons_that_fire_at_once_keep_their_own_saltation():
    spikes = [
        ps.Event(lambda s, k=k: s[k] - 1, direction=1, reset=lambda s, k=k: s.at[k].set(0))
        for k in range(2)
    ]
    pair = ps.Flow(lambda s: 2 - s, ("v", "w"), dt=math.log(2) / 50.3, events=spikes)
    assert pair.parameters == ()
    # Each is a clock, so a shift grows as the speed does, and stays with its own neuron.
    result = stepped(pair, (0.5, 0.5), 120)
    assert result.state[0] == pytest.approx(result.state[1], abs=1e-12)
    np.testing.assert_allclose(result.jacobian, np.diag((2 - result.state) / 1.5), atol=1e-8)


def test_impacts_of_a_forced_flow():
    def by_others(start):
        impact = (lambda t, s: s[0]), -1, lambda s: (s[0], -0.8 * s[1])
        period = math.tau / 2.8
        return by_scipy(lambda t, s: (s[1], np.cos(2.8 * t) - s[0]), start, 3 * period, [impact])[0]

    start = np.array([0.5, 0])
    result = stepped(impact_oscillator.with_dt(0.01), start, 3)
    np.testing.assert_allclose(result.state, by_others(start), atol=1e-8)
    np.testing.assert_allclose(result.jacobian, differences(by_others, start, 1e-5), rtol=1e-5)


def test_events_add_the_parameters_that_only_they_take():
    assert (BOX.parameters, BOX.defaults) == (("g", "r"), {"g": 0.0})
    section = lorenz.poincare(lambda state, height=27.0: state[2] - height)
    assert section.defaults == {**lorenz.defaults, "height": 27.0}
    assert lorenz.parameters == ("sigma", "rho", "beta")


def test_crossings_and_their_derivative_agree_with_scipy():
    def crossings(start):
        rising = (lambda t, s: s[1]), 1, lambda s: s
        seen = by_scipy(lambda t, s: rossler.equations(s, c=6), start, 14, [rising])[1]
        return seen[1][1]

    start = np.array([1.0, -6.0, 0.02])
    result = stepped(rossler.with_dt(0.01).poincare(lambda s: s[1]), start, 2, c=6)
    np.testing.assert_allclose(result.state, crossings(start), atol=1e-6)
    np.testing.assert_allclose(result.jacobian, differences(crossings, start, 1e-4), atol=1e-5)
