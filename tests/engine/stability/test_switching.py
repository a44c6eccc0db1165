"""Branches that begin at a bifurcation, and what the tools for tongues and windows refuse."""

import numpy as np
import pytest

import planescan as ps
from internals import forbid_new_kernels
from planescan.models import henon, logistic, lorenz, prey_predator
from systems import CURVE


@pytest.fixture(scope="module")
def flip():
    return ps.bifurcations(logistic, {"r": (2, 4)}, guess=0.6)[0]


def test_the_doubled_cycle_begins_at_the_flip_and_is_followed_once(flip):
    followed = ps.branch(logistic, {"r": (3, 3.6)}, start=flip)
    r, x = followed.values, followed.orbits[..., 0]
    assert r[[0, -1]] == pytest.approx([3, 3.6])
    assert (np.diff(r) > 0).all()
    assert x.sum(axis=1) == pytest.approx((r + 1) / r)
    assert followed.multipliers[:, 0] == pytest.approx(4 + 2 * r - r**2)
    assert [(p.kind, p.period) for p in followed.bifurcations] == [("branch", 2), ("flip", 2)]
    back = ps.branch(logistic, {"r": (2, 4)}, start=followed.bifurcations[0])
    assert back.orbits[:, 0, 0] == pytest.approx(1 - 1 / back.values)


def test_the_cascade_gives_feigenbaums_constant_and_compiles_nothing(flip, monkeypatch):
    flips = [flip, ps.bifurcations(logistic, {"r": (3, 3.6)}, start=flip)[1]]
    forbid_new_kernels(monkeypatch)
    for _ in range(5):
        flips.append(ps.bifurcations(logistic, {"r": (3, 3.57)}, start=flips[-1])[1])
    gaps = np.diff([point.params["r"] for point in flips])
    assert flips[-1].period == 64
    assert gaps[-2] / gaps[-1] == pytest.approx(4.6692, abs=1e-3)


def test_the_other_branch_at_a_crossing_and_at_a_pitchfork():
    (crossing,) = ps.bifurcations(logistic, {"r": (0.5, 2)}, guess=0, at={"r": 2})
    other = ps.branch(logistic, {"r": (0.5, 2)}, start=crossing)
    assert other.orbits[:, 0, 0] == pytest.approx(1 - 1 / other.values, abs=1e-9)
    assert other.values[[0, -1]].tolist() == [0.5, 2]

    window, params = {"gain": (0.5, 1.5)}, {"cube": -1}
    (pitchfork,) = ps.bifurcations(CURVE, window, guess=0, params=params)
    sides = ps.branch(CURVE, window, start=pitchfork)
    assert sides.orbits[:, 0, 0] ** 2 == pytest.approx(1 - 1 / sides.values, abs=1e-9)
    assert sorted(sides.orbits[[0, -1], 0, 0]) == pytest.approx([-(3**-0.5), 3**-0.5])
    trunk = ps.branch(CURVE, window, start=sides.bifurcations[0], params=params)
    assert np.abs(trunk.orbits).max() < 1e-9


@pytest.mark.parametrize(
    ("system", "window", "options", "message"),
    [
        (logistic, {"r": (3.2, 4)}, {}, "outside"),
        (logistic, {"r": (2, 3)}, {}, "lies outside the range"),
        (logistic, {"r": (3, 4)}, {"guess": 0.5}, "omit guess"),
        (logistic, {"r": (3, 4)}, {"params": {"K": 2}}, "start brings its own"),
        (logistic, {"r": (3, 4)}, {"period": 3}, "leads to period 2"),
        (logistic, {"r": (3, 4)}, {"start": 0.6}, "To begin at a state, use guess"),
        (ps.models.ricker, {"r": (2, 4)}, {}, "has no flip"),
    ],
)
def test_a_bad_start(flip, system, window, options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.branch(system, window, **{"start": flip} | options)


@pytest.mark.parametrize(
    ("rotations", "message"),
    [
        ("1/0", "fraction between 0 and 1"),
        (["7/5"], "fraction between 0 and 1"),
        ([0.1234567], "denominator of up to"),
        ([], "at least one"),
        ("1/5, 2/6", "1/3 is a strong resonance"),
        (0.25, "holds no tip of 1/4: on its Neimark-Sacker curve the rotation number runs from"),
    ],
)
def test_bad_rotation_numbers(rotations, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.tongues(prey_predator, {"a": (2, 2.5), "d": (3, 4)}, rotations, guess=(0.3, 3), lines=1)


@pytest.mark.parametrize(
    ("system", "at", "message"),
    [
        (henon, {"a": 1.4}, "at must give both parameters"),
        (henon, {"a": 1.4, "b": 0.5}, "is outside"),
        (henon, {"a": 1.4, "b": 0.3}, "the orbit is chaotic"),
        (henon, {"a": 1, "b": 0.3, "period": 5}, "has period 4, and reaches no .* of period 5"),
        (lorenz, {}, "is a flow"),
    ],
)
def test_a_point_that_is_in_no_window(system, at, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.window_curves(system, {"a": (1, 1.5), "b": (0, 0.3)}, at=at)
