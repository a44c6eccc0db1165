"""Statistics, the last states and users' own measures, against the orbit itself."""

import math

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, logistic, rm_exponential
from scans import assert_same_results, scan

STATISTICS = {"average": np.mean, "minimum": np.min, "maximum": np.max, "std": np.std}


@pytest.mark.parametrize(("transient", "steps", "last"), [(0, 20, 21), (7, 13, 5), (19, 1, 20)])
def test_states_are_the_end_of_the_orbit(backend, transient, steps, last):
    orbit = [(0.1, 0.1)]
    for _ in range(20):
        x, y = orbit[-1]
        orbit.append((1 - 1.4 * x * x + y, 0.3 * x))
    options = {"transient": transient, "steps": steps, "backend": backend}
    result = scan(henon, measure=ps.States(last=last), **options)
    assert result["step"].values.tolist() == list(range(21 - last, 21))
    np.testing.assert_allclose(result["states"], orbit[-last:], atol=1e-11)


def test_statistics_are_those_of_the_measured_states():
    result = scan(
        henon, measure=[*STATISTICS, ps.States(last=20_002)], transient=1500, steps=20_001
    )
    for name, statistic in STATISTICS.items():
        np.testing.assert_allclose(
            result[name], statistic(result["states"].values[:-1], axis=0), 1e-12
        )


def test_statistics_of_a_cycle_are_exact_whatever_led_to_it():
    r = 3.2
    points = (r + 1 + np.array([-1, 1]) * math.sqrt((r - 3) * (r + 1))) / (2 * r)
    result = scan(logistic, params={"r": r}, measure=list(STATISTICS), transient=0, steps=1001)
    for name, statistic in STATISTICS.items():
        assert float(result[name][0]) == pytest.approx(statistic(points), abs=1e-11)


def test_statistic_of_state_and_parameters():
    def harvest(state, q1, e1):
        return q1 * e1 * state[0]

    own = [ps.Statistic(f"harvest_{kind}", harvest, kind=kind) for kind in STATISTICS]
    result = scan(
        rm_exponential, {"e1": [1, 3.1, 6]}, params={"e2": 18.41}, measure=[*STATISTICS, *own]
    )
    for kind in STATISTICS:
        np.testing.assert_allclose(
            result[f"harvest_{kind}"], 0.1 * result["e1"] * result[kind][:, 0], 1e-10
        )


CROSSINGS = ps.Measure(
    "crossings",
    start=lambda state: (0, state[0]),
    update=lambda carry, state, b: (carry[0] + ((carry[1] < b) & (state[0] >= b)), state[0]),
    result=lambda carry: carry[0],
)


def test_own_measure_sees_every_measured_step(backend):
    options = {"measure": [CROSSINGS, ps.States(last=1001)], "steps": 1000, "backend": backend}
    result = scan(henon, {"a": [0.9, 1.0]}, **options)
    x = result["states"].values[:, :-1, 0]
    assert (
        result["crossings"].values.tolist()
        == ((x[:, :-1] < 0.3) & (x[:, 1:] >= 0.3)).sum(1).tolist()
    )


def test_own_measure_changes_no_other_and_may_be_a_vector():
    total = ps.Measure("total", start=jnp.zeros_like, update=lambda carry, state: carry + state)
    axes, others = {"a": [1.0, 1.4, 2.5]}, ["mle", "period", "regime", "average"]
    result = scan(henon, axes, measure=[*others, total])
    np.testing.assert_allclose(result["total"], 10_000 * result["average"], 1e-9)
    assert_same_results(result[others[:3]], scan(henon, axes))
