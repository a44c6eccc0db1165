"""Points of codimension 2 and their normal forms, against closed forms and known places."""

from inspect import signature

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial import Polynomial

import planescan as ps
from curves import assert_defining_equations, line_of, only, places
from systems import HOLLING, holling


def exactly(*places):
    return [pytest.approx(place, abs=1e-9) for place in places]


def test_the_strong_resonances_of_hollings_map():
    curves = ps.bifurcation_curves(HOLLING, {"a": (4, 14), "d": (3, 3.9)}, lines=1)
    assert places(curves, "1:2 resonance") == exactly([12.6846584384, 3.1711646096])
    assert places(curves, "1:3 resonance") == exactly([9.6904157598, 3.2301385866])
    assert places(curves, "1:4 resonance") == exactly([6.7015621187, 3.3507810594])
    # Both coefficients have a pole at the 1:2 resonance, and no zero.
    assert [len(curve.points) for curve in sorted(curves, key=lambda c: c.kind)] == [1, 3]
    for curve in curves:
        assert_defining_equations(holling, curve)
    (closed,) = (curve for curve in curves if curve.kind == "neimark-sacker")
    assert line_of(closed)[line_of(closed)[:, 0].argmax()] == pytest.approx(
        [12.68465844, 3.17116461]
    )
    assert only(curves, "1:4 resonance").multipliers == pytest.approx([1j, -1j])


def test_five_points_of_a_generalized_henon_map():
    def step(state, a, b):
        x, y = state
        return y, a - b * x - y**2 - 0.1 * x * y

    window = {"a": (-2, 4), "b": (-1.5, 1.5)}
    curves = ps.bifurcation_curves(ps.Map(step, ("x", "y")), window, guess=(0.5, 0.5), lines=2)
    known = {
        "1:1 resonance": [-0.9977324263, 1.0952380952],
        "1:2 resonance": [2.8117913832, 0.9047619048],
        "1:3 resonance": [1.1791383220, 0.9523809524],
        "1:4 resonance": [0, 1],
        "fold-flip": [0, -1],
    }
    assert {point.kind for curve in curves for point in curve.points} == known.keys()
    for kind, place in known.items():
        assert places(curves, kind) == exactly(place)
    for curve in curves:
        assert_defining_equations(step, curve)


def test_the_generalized_flip_of_a_ricker_prey_and_its_predator():
    def step(state, m, r):
        x, y = state
        return x * jnp.exp(r * (1 - x) - y), y * jnp.exp(m * (x / 0.8 - 1))

    window = {"m": (2, 3.5), "r": (3, 4.5)}
    curves = ps.bifurcation_curves(ps.Map(step, ("x", "y")), window, guess=(0.8, 0.7), lines=1)
    assert places(curves, "generalized flip") == exactly([2.7575934003, 3.8150417408])


def quintic(x, c0=0.0, c1=-1.0, c2=0.0, c3=0.0, c5=0.0):
    return c0 + c1 * x + c2 * x**2 + c3 * x**3 + c5 * x**5


QUINTIC = ps.Map(quintic, "x")


def test_a_cusp():
    window = {"c0": (-0.2, 0.3), "c1": (0.8, 1.3)}
    (curve,) = ps.bifurcation_curves(QUINTIC, window, guess=1, params={"c3": -0.4}, lines=2)
    assert places([curve], "cusp") == exactly([0, 1])
    assert only([curve], "cusp").coefficients == pytest.approx({"c": -0.4})


def test_the_fold_of_the_doubled_cycle_ends_at_the_generalized_flip():
    window, params = {"c1": (-1.1, -0.9), "c3": (-0.6, 0.2)}, {"c2": 0.5, "c5": 2}
    (flip,) = ps.bifurcation_curves(QUINTIC, window, guess=0, params=params, lines=1)
    point = only([flip], "generalized flip")
    assert places([flip], "generalized flip") == exactly([-1, -0.25])
    step = Polynomial([0, -1, 0.5, -0.25, 0, 2])
    assert point.coefficients == pytest.approx({"g": -step(step).coef[5] / 2})

    at = {"c1": -1.02, "c3": -0.25}
    curves = ps.window_curves(QUINTIC, window, at=at, initial=0.1, params=params)
    assert sorted((curve.kind, curve.period) for curve in curves) == [("flip", 1), ("fold", 2)]
    assert places(curves, "generalized flip") == exactly([-1, -0.25])
    for curve in curves:
        c3 = curve.params["c3"]
        assert (np.diff(c3) * (c3[-1] - c3[0]) > 0).all()
        assert sorted(c3[[0, -1]]) == pytest.approx(
            [-0.25, 0.2] if curve.period == 1 else [-0.6, -0.25]
        )


def test_a_fold_ends_where_it_would_turn_back_as_its_mirror_image():
    window, at = {"c1": (0.9, 1.1), "c3": (-0.3, 0.5)}, {"c1": 1.05, "c3": 0.2}
    curves = ps.bifurcation_curves(QUINTIC, window, guess=0.6, at=at, params={"c5": -1}, lines=1)
    folds = [curve for curve in curves if curve.kind == "fold"]
    assert folds
    for fold in folds:
        c1, c3 = fold.params.values()
        assert c1 == pytest.approx(1 - c3**2 / 4, abs=1e-9)
        assert np.abs(np.diff(c3)).sum() == pytest.approx(0.5)
        assert places([fold], "cusp") == exactly([1, 0])


def bent(state, way):
    """A change of coordinates that is the identity to the first order. `way=-1` undoes it."""
    x, y, z = state
    if way < 0:
        z -= x * x + x * y
        y -= 0.5 * x * x
        return x - y * y, y, z
    x += y * y
    y += 0.5 * x * x
    return x, y, z + x * x + x * y


def turning(state, size=1.0, angle=1.0, b=0.0, c=0.0, twist=0.3, d=0.0, g=0.0, flow=0.0):
    x, y, z = state
    w, square = x + 1j * y, x * x + y * y
    own = (1 - flow) * jnp.exp(1j * angle) + flow
    linear = size + flow * 1j * angle
    w = (
        own * w * (linear + (c + 1j * twist) * square + g * square**2)
        + b * w.conj() ** 2
        + d * w.conj() ** 3
    )
    return w.real, w.imag, (0.4 - flow) * z


def shearing(state, p=0.0, q=0.0, a=0.0, b=0.0, c=0.0, d=0.0, value=1.0, third=0.4):
    x, y, z = state
    return (
        value * x + y,
        value * y + p * x + q * y + (a + c * x) * x * x + (b + d * x) * x * y,
        third * z,
    )


def disguised(form, kind):
    """On a curved centre manifold, with many terms that the normal form must remove."""

    def equations(state, **params):
        plain = bent(state, -1)
        if kind is ps.Map:
            return bent(form(plain, **params), 1)
        return jax.jvp(lambda s: bent(s, 1), (plain,), (form(plain, **params),))[1]

    equations.__signature__ = signature(form)
    return kind(
        equations, ("x", "y", "z"), initial=(0, 0, 0), **({"dt": 0.1} if kind is ps.Flow else {})
    )


TURNING, SHEARING = disguised(turning, ps.Map), disguised(shearing, ps.Map)


def point_of(system, window, kind, **params):
    return only(
        ps.bifurcation_curves(system, window, guess=(0, 0, 0), params=params, lines=2), kind
    )


# With a unit eigenvector, x + iy is sqrt(2) z.
def test_the_chenciner_point():
    point = point_of(TURNING, {"size": (0.9, 1.2), "c": (-0.3, 0.2)}, "chenciner", g=-0.7)
    assert [[point.params["size"], point.params["c"]]] == exactly([1, 0])
    assert point.coefficients == pytest.approx({"L2": 4 * (-0.7 + 0.3**2 / 2)})


def test_the_resonances_one_to_three_and_one_to_four():
    third = point_of(TURNING, {"size": (0.9, 1.2), "angle": (2, 2.2)}, "1:3 resonance", b=0.6, c=-1)
    assert third.params["angle"] == pytest.approx(2 * np.pi / 3, abs=1e-9)
    assert third.coefficients == pytest.approx({"b": 0.6 * 2**0.5, "c": -2})
    fourth = point_of(
        TURNING, {"size": (0.9, 1.2), "angle": (1.5, 1.7)}, "1:4 resonance", d=0.4, c=-1
    )
    assert fourth.coefficients == pytest.approx(
        {"c": 2j * (-1 + 0.3j), "d": 0.8, "A": -2.5 + 0.75j}
    )


def test_the_bautin_point():
    window = {"size": (-0.1, 0.2), "c": (-0.3, 0.2)}
    point = point_of(disguised(turning, ps.Flow), window, "bautin", g=-0.7, angle=2, flow=1)
    assert [[point.params["size"], point.params["c"]]] == exactly([0, 0])
    assert point.coefficients == pytest.approx({"l2": 4 * -0.7 / 2})


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("1:1 resonance", {"a": 0.7, "b": -0.4}),
        ("1:2 resonance", {"c": 0.7, "d": -0.4, "value": -1}),
        ("bogdanov-takens", {"a": 0.7, "b": -0.4, "value": 0, "third": -1}),
    ],
)
def test_the_points_with_a_jordan_block(kind, params):
    system = disguised(shearing, ps.Flow) if kind == "bogdanov-takens" else SHEARING
    point = point_of(system, {"p": (-0.2, 0.1), "q": (-0.1, 0.13)}, kind, **params)
    assert [[point.params["p"], point.params["q"]]] == exactly([0, 0])
    assert point.coefficients == pytest.approx(dict(list(params.items())[:2]))


def blocks(state, real=0.5, first=0.5, second=0.5, shift=0.0, square=0.0, flow=0.0):
    """One real eigenvalue, and two pairs with these moduli or real parts."""
    u, *others = state
    rates = [shift + real * u + square * u * u]
    for size, angle, (x, y) in ((first + 0.1 * u, 1.0, others[:2]), (second, 2.5, others[2:])):
        cos = jnp.where(flow > 0, size, size * np.cos(angle))
        sin = jnp.where(flow > 0, angle, size * np.sin(angle))
        rates += [cos * x - sin * y - x**3, sin * x + cos * y]
    return rates


BLOCKS = ps.Map(blocks, tuple("uvwxy"))
FLOWING, AT_A_FOLD = {"flow": 1, "real": -1, "first": -1, "second": -1}, {"square": 1}


@pytest.mark.parametrize(
    ("kind", "place", "params"),
    [
        ("fold-neimark-sacker", {"shift": 0, "first": 1}, AT_A_FOLD | {"real": 1}),
        ("flip-neimark-sacker", {"real": -1, "first": 1}, AT_A_FOLD),
        ("double neimark-sacker", {"first": 1, "second": 1}, {}),
        ("zero-hopf", {"shift": 0, "first": 0}, FLOWING | AT_A_FOLD | {"real": 0}),
        ("double hopf", {"first": 0, "second": 0}, FLOWING),
    ],
)
def test_two_bifurcations_at_once_are_found_on_both_curves(kind, place, params):
    system = ps.Flow(blocks, BLOCKS.state, dt=0.1) if "flow" in params else BLOCKS
    window = {name: (value - 0.1, value + 0.07) for name, value in place.items()}
    params = {name: value for name, value in params.items() if name not in place}
    guess = (-0.2 if "shift" in place else 0, 0, 0, 0, 0)
    curves = ps.bifurcation_curves(system, window, guess=guess, params=params, lines=1)
    assert len(curves) == 2
    for curve in curves:
        assert [point.kind for point in curve.points] == [kind]
        assert places([curve], kind) == exactly(list(place.values()))
