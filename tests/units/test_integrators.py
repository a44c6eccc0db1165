"""The pairs of the adaptive methods and their control, called directly."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.caveats import cure_for_coarseness
from planescan.integration import METHODS, Control, Controller
from planescan.numerics import coarse_log, inverse_without_pivots

each_pair = pytest.mark.parametrize("method", ["adaptive", "stiff"])


@pytest.fixture(autouse=True)
def _in_float64():
    with jax.enable_x64(True):
        yield


def spiral(state):
    """In polar coordinates, r' = r (1 - r**2) and the angle turns at the rate 1."""
    return state * (1 - state @ state) + jnp.stack([-state[1], state[0]])


def on_spiral(time):
    return np.array([np.cos(time), np.sin(time)]) / np.sqrt(1 + 3 * np.exp(-2 * time))


@each_pair
def test_a_step_has_order_5_and_its_estimate_order_4(method):
    attempt = jax.jit(lambda dt: METHODS[method].attempt(spiral, jnp.array(on_spiral(0)), dt))
    errors, estimates = np.array(
        [
            np.linalg.norm([end - on_spiral(dt), estimate], axis=1)
            for dt in (0.02, 0.01)
            for end, estimate in [attempt(dt)]
        ]
    ).T
    assert np.log2(errors[0] / errors[1]) == pytest.approx(6, abs=0.3)
    assert np.log2(estimates[0] / estimates[1]) == pytest.approx(5, abs=0.3)


def test_the_stiff_method_damps_any_fast_decay():
    rates = -np.geomspace(1e-2, 1e12, 8)
    factors = jax.jit(lambda x: METHODS["stiff"].step(lambda y: rates * y, x, 1.0))(np.ones(8))
    assert (np.abs(factors) < 1).all()
    assert factors[0] == pytest.approx(np.exp(rates[0]), rel=1e-12)
    assert abs(factors[-1]) < 1e-10


@pytest.mark.parametrize("size", [1, 3, 32])
def test_an_inverse_keeps_its_digits_in_any_units(size):
    rng = np.random.default_rng(size)
    plain, units = (
        9 * np.eye(size) + rng.normal(size=(size, size)),
        10 ** rng.uniform(-40, 40, size),
    )
    found, is_negative = jax.jit(inverse_without_pivots)(plain * units[:, None] / units)
    np.testing.assert_allclose(found * units / units[:, None], np.linalg.inv(plain), atol=1e-14)
    assert is_negative == (np.linalg.det(plain) < 0)


@pytest.mark.parametrize(("size", "bound"), [(1, 1), (2, 1), (3, 1), (5, 0.5)])
def test_the_stiff_method_knows_when_it_would_damp_a_growth(size, bound):
    """Powers are used for five variables, and |z / (1 - z)| is above 1 exactly where Re z > 1/2."""
    rng = np.random.default_rng(size)
    matrices = 30 * (rng.normal(size=(300, size, size)) - (size - 1) ** 0.5 * np.eye(size))
    growth = 0.21193756319429014 * np.linalg.eigvals(matrices).real.max(axis=1)

    def hides(matrix):
        return METHODS["stiff"].hides_growth(lambda x: matrix @ x, jnp.zeros(size), 1.0)

    found = np.array(jax.jit(jax.vmap(hides))(matrices))
    assert 0.1 < found.mean() < 0.9
    assert (found == (growth > bound)).all()


def test_the_coarse_logarithm_is_near_and_has_no_jump():
    values = np.append(np.geomspace(1e-30, 1e30, 999), [np.nextafter(4, 0), 4])
    found = np.array(jax.jit(coarse_log)(values))
    np.testing.assert_allclose(found, np.log(values), atol=0.06)
    assert found[-1] == pytest.approx(found[-2], abs=1e-14)


@pytest.fixture(scope="module")
def judged():
    """An attempt of the explicit pair on two separate decays, at the tolerance 1e-7."""
    controller = Controller(METHODS["adaptive"], 1e-7, np.zeros(2), np.zeros(2, bool))

    @jax.jit
    def judge(state, rates, dt):
        control = Control.unpacked(jnp.array(Control.first(2)))._replace(step=dt)
        return controller.judged(lambda x: rates * x, state, control, dt)

    return lambda state, rates, dt: judge(np.array(state, float), np.array(rates, float), dt)


@pytest.mark.parametrize(
    ("state", "rates", "is_accepted"),
    [
        ([1, 1], [-1, -1], True),
        ([1, 1], [-1, -8], False),
        ([1, 1e-37], [-1, -8], False),  # the error is relative
        ([1, 0], [-1, -8], True),  # a variable at 0 has none
        ([1, 0], [-1, -40], False),  # but its tangent has
    ],
)
def test_an_attempt_is_judged_by_each_variable_and_the_tangent(judged, state, rates, is_accepted):
    attempt = judged(state, rates, 0.05)
    assert attempt.accepted == is_accepted
    assert is_accepted or attempt.control.step < 0.05
    assert not attempt.is_stuck


def test_an_overflow_is_retried_until_the_step_moves_nothing(judged):
    assert not judged([1e300, 0], [1e5, 0], 1.0).is_stuck
    assert judged([np.finfo(float).max, 0], [1, 0], 1e-9).is_stuck


@pytest.mark.parametrize(
    ("method", "rtol", "message"),
    [
        ("adaptiv", None, "adaptive"),
        ("RK45", None, 'that kind is "adaptive"'),
        ("LSODA", None, 'that kind is "stiff"'),
        (None, None, "a method of integration"),
        ("rk4", 1e-9, "takes no rtol"),
        ("stiff", 0, "rtol must be a positive number"),
        ("stiff", "1e-9", "rtol must be a positive number"),
        ("adaptive", 9, "between 1e-14 and 0.01"),
    ],
)
def test_a_bad_method_is_refused(method, rtol, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.models.rossler.with_method(method, rtol=rtol)


def test_the_stiff_method_takes_32_variables():
    names = [f"x{k}" for k in range(33)]
    assert ps.Flow(lambda x: -x, names[:32], method="stiff").method == "stiff"
    with pytest.raises(ps.PlanescanError, match="32 variables at most"):
        ps.Flow(lambda x: -x, names, method="stiff")


def test_another_method_keeps_the_tolerance_and_leaves_the_flow_alone():
    tight = ps.models.rossler.with_method(" Adaptive", rtol=1e-9)
    assert (tight.method, tight.with_method("stiff").rtol) == ("adaptive", 1e-9)
    assert tight.with_method("rk4").rtol is ps.models.rossler.rtol is None


@pytest.mark.parametrize(
    ("attrs", "cure"),
    [
        ({"dt": 0.04}, "with_dt(0.01)"),
        ({"steps_per_period": 64}, "with_steps(256)"),
        ({"dt": 1, "method": "stiff", "rtol": 1e-3}, 'with_method("stiff", rtol=1e-05)'),
    ],
)
def test_the_cure_for_a_coarse_step_suits_the_method(attrs, cure):
    assert cure in cure_for_coarseness(attrs)
