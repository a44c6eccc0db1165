"""Jumps of a right-hand side, step by step: against closed forms, and against SciPy."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from stepping import by_scipy, differences, stepped

SIGNS = {
    "sign": jnp.sign,
    "quotient": lambda v: -(-2 * v / jnp.abs(v)) / 2,
    "remainder": lambda v: 1 - 2 * (v % 9 - v) / 9,
}


def relay(sign):
    return ps.Flow(lambda s: (s[1], sign(s[1]) - s[1] / 2 - s[0]), ("x", "v"), dt=0.01)


def relay_by_scipy(start):
    flip = (lambda t, s: s[1]), 0, lambda s: (s[0], s[1], -s[2])
    return by_scipy(lambda t, s: (s[1], s[2] - s[1] / 2 - s[0], 0), [*start, 1], 10, [flip])[0][:2]


@pytest.mark.parametrize("form", SIGNS)
def test_a_relay_and_its_tangent_agree_with_scipy(form):
    start = np.array([1.0, 1.0])
    result = stepped(relay(SIGNS[form]), start, 1000)
    np.testing.assert_allclose(result.state, relay_by_scipy(start), atol=1e-7)
    np.testing.assert_allclose(result.jacobian, differences(relay_by_scipy, start, 1e-4), atol=1e-5)


def test_a_piece_with_no_continuation():
    # Hertz's contact loses no energy, so the ball leaves at the speed at which it came.
    contact = ps.Flow(lambda s: (s[1], jnp.where(s[0] < 0, (-s[0]) ** 1.5, 0)), ("x", "v"), dt=0.01)
    assert stepped(contact, (0.5, -1), 600).state[1] == pytest.approx(1, abs=1e-5)


def test_a_variable_that_is_clamped_does_not_slide():
    tank = ps.Flow(lambda s: jnp.where(s > 0, -1.0, 0), "x", dt=0.07)
    result = stepped(tank, 1, 30)
    np.testing.assert_allclose([result.state[0], result.jacobian[0, 0]], 0, atol=1e-12)


def test_a_square_wave_in_time_is_located():
    wave = ps.Flow(lambda x, t: jnp.where(t < 0.333, 1, 0) - x, "x").stroboscopic(1.0, steps=50)
    assert stepped(wave, 0, 1).state == pytest.approx(math.exp(-0.667) - math.exp(-1), abs=1e-8)
