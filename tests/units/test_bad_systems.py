"""Mistakes in a system are named before any work is done."""

import math
import random

import numpy as np
import pytest

import planescan as ps
from planescan.models import izhikevich, lorenz, rm_euler
from scans import scan
from systems import FORCED


def branching(state, a=1.0):
    if state[0] > 0:
        return a * state
    return -state


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (branching, r"Python if.*jnp.where(.|\n)*line \d+: if state\[0\] > 0"),
        (lambda s: (max(s[0], 0), s[1]), "jnp.maximum"),
        (lambda s: np.exp(s), "jnp.exp for np.exp"),
        (lambda s: np.array([s[1], s[0]]), "jnp.array for np.array"),
        (lambda s: (math.sin(s[0]), s[1]), "NumPy, math"),
        (lambda s: (s[0], s[1], s[0]), "length 3, but its state has length 2"),
        (lambda s: s[0], "length 1, but"),
        (lambda s: (s, s[0]), "one number for each"),
        (lambda s: None, "returns None"),
        (lambda s: s * 1j, "complex"),
        (lambda s: [c for a, b, c in [s]], "unpack"),
        (lambda s: s + undefined, "NameError"),  # noqa: F821
    ],
)
def test_bad_step(step, message, tmp_path):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(ps.Map(step, ("x", "y")), initial=(1, 1), store=tmp_path / "out.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Map(3, "x"), "needs a function"),
        (lambda: ps.Map(lambda: 0, "x"), "must take state first"),
        (lambda: ps.Map(lambda s: s, "x, y"), "must list the variables"),
        (lambda: ps.Map(lambda s: s, ("x", "x")), "twice"),
        (lambda: ps.Map(lambda x, y: x, ("x", "y")), "comes as one array"),
        (lambda: ps.Map(lambda s: s, "x", periodic={"z": 1}), "not a state variable"),
        (lambda: ps.Map(lambda s: s, "x", periodic={"x": 0}), "positive"),
        (lambda: ps.models.circle.in_log_coordinates("x"), "angle"),
        (lambda: scan(ps.models.ricker.in_log_coordinates(), initial=0), "above 0"),
    ],
)
def test_bad_description(make, message):
    with pytest.raises(ps.PlanescanError, match=message):
        make()


def with_event(function=lambda s: s[0], reset=lambda s: s, dt=0.1):
    flow = ps.Flow(lambda s: -s, ("x", "y"), dt=dt, events=ps.Event(function, reset=reset))
    return scan(flow, initial=(1, 1))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: ps.Event(30, reset=lambda s: s), "must give a number that is 0 there"),
        (lambda: ps.Event(lambda s: s[0], reset=(0, 0)), "reset must be a function"),
        (lambda: ps.Event(lambda s: s[0], direction="up", reset=lambda s: s), "1 for a rising"),
        (lambda: ps.Flow(lambda s: s, "x", events=[lambda s: s[0]]), "list of ps.Event"),
        (lambda: with_event(lambda s: s[0] > 1), "returns true or false"),
        (lambda: with_event(lambda s: s), "returns 2 numbers"),
        (lambda: with_event(reset=lambda s: 0), "reset of event 1 .* has length 1"),
        (lambda: with_event(reset=lambda s: 0, dt="auto"), "reset of event 1 .* has length 1"),
        (
            lambda: with_event(reset=lambda s: s if s[0] > 0 else -s),
            "(?s)reset of event 1.*Python if.*line",
        ),
        (lambda: with_event(lambda s, level: s[0] - level), "no value for 'level'"),
        (lambda: with_event(lambda x, y: y), r"state variable.*state\[1\]"),
        (lambda: with_event(lambda t, u: u[0]), r"SciPy's order f\(t, y\)"),
        (lambda: with_event(lambda s, t: t - 1), "stroboscopic"),
        (lambda: izhikevich.discretised("euler"), "has events"),
        (lambda: scan(izhikevich, measure=ps.Period(of="v")), "counts its resets"),
        (lambda: lorenz.poincare(lambda s, t: t), "not of the time"),
        (lambda: lorenz.poincare(lambda s: s[0], direction=2), "1 for a rising"),
    ],
)
def test_bad_events(act, message):
    with pytest.raises(ps.PlanescanError, match=message):
        act()


@pytest.mark.parametrize("draw", [np.random.default_rng(0).normal, random.Random(0).random])
def test_noise_that_tracing_would_freeze(draw):
    with pytest.raises(ps.PlanescanError, match="random"):
        scan(ps.Map(lambda x: x / 2 + draw(), "x", initial=0))


@pytest.mark.parametrize("state", [("x", "v"), ("x", "y")])
def test_the_order_of_scipy_is_named(state):
    with pytest.raises(ps.PlanescanError, match=r"SciPy's order f\(t, y\).*write f\(y, "):
        scan(ps.Flow(lambda t, y, mu=1.0: (y[1], -mu * y[0]), state), initial=(1, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "t"}, "must name its own argument.*n, sigma"),
        ({"time": True}, "must name its own argument"),
        ({"time": "n", "key": "n"}, "key= must name its own argument"),
        ({"time_period": 3}, "needs time="),
        ({"time": "n", "time_period": 2.5}, "time_period must be a whole number"),
        ({"time": "n", "state": ("x", "n")}, "Take it out of state="),
    ],
)
def test_bad_declarations_of_the_time(options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.Map(lambda x, n, sigma=0.5: sigma * x, **{"state": "x"} | options)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: lorenz.with_dt(0), "positive"),
        (lambda: lorenz.discretised("eular"), "Did you mean 'euler'"),
        (lambda: scan(FORCED), "stroboscopic"),
        (lambda: FORCED.stroboscopic(lambda omga: 1), "Did you mean 'omega'"),
        (lambda: scan(rm_euler, measure=ps.Period(of="x")), "counts steps"),
        (lambda: scan(lorenz, measure=ps.Period(of="w")), "not a state variable"),
    ],
)
def test_bad_flows(act, message):
    with pytest.raises(ps.PlanescanError, match=message):
        act()
