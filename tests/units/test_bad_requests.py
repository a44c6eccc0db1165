"""Requests that must be refused before anything is compiled."""

import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, logistic
from scans import henon_plane, scan


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": {"alpha": [1]}}, "'alpha' is not a parameter or state variable of henon"),
        ({"axes": {"A": [1]}}, "Did you mean 'a'"),
        ({"params": {"bb": 1}}, "Did you mean 'b'"),
        ({"params": {"x": 1}}, "initial="),
        ({"params": {"a": np.nan}}, "NaN"),
        ({"params": {"a": [1, 2]}}, "make it an axis"),
        ({"params": {"a": 1}, "axes": {"a": [1]}}, "both an axis and in params"),
        ({"axes": [1, 2]}, "must map names"),
        ({"axes": {"a": []}}, "empty"),
        ({"axes": {"a": [1, np.nan]}}, "NaN"),
        ({"axes": {"a": 1.2}}, "params="),
        ({"axes": {"a": np.ones((2, 2))}}, "shape"),
        ({"axes": {"a": ["1"]}}, "real numbers"),
        ({"initial": (1, 2, 3)}, "length 3, but the state of henon has length 2"),
        ({"initial": (1, np.inf)}, "infinity"),
        ({"initial": {"z": 1}}, "not a state variable"),
        ({"steps": 0}, "at least 1"),
        ({"transient": 1.5}, "whole number"),
        ({"dtype": "float16"}, "float64, float32"),
        ({"backend": "gpu"}, "not a back end"),
        ({"threads": 0}, "at least 1"),
        ({"devices": [0]}, "cuda"),
        ({"client": "tcp://scheduler"}, "Client"),
        ({"follow": "b"}, "axis to follow"),
        ({"store": 3}, "path, a URL"),
    ],
)
def test_bad_request(options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(henon, **options)


def test_missing_values():
    system = ps.Map(lambda x, rate: rate * x, "x")
    with pytest.raises(ps.PlanescanError, match="no value for 'rate'"):
        scan(system, initial=1)
    with pytest.raises(ps.PlanescanError, match="no start for x"):
        scan(system, params={"rate": 1})
    with pytest.raises(ps.PlanescanError, match=r"ps\.Map"):
        scan(lambda x: x, henon_plane())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": "Auto"}, 'whole number or "auto"'),
        ({"steps": 100, "max_steps": 1000}, 'goes with steps="auto"'),
        ({"max_steps": 0}, "max_steps"),
        ({"max_steps": 10**10}, "max_steps"),
        ({"transient": 500, "max_steps": 500}, "counts the transient"),
    ],
)
def test_bad_request_for_chosen_lengths(options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(henon, **{"steps": "auto"} | options)


def test_basins_have_no_use_for_chosen_lengths():
    with pytest.raises(ps.PlanescanError, match="Only scan takes"):
        ps.basins(henon, {"x": [0, 1]}, steps="auto")


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda: "lme", "Did you mean 'mle'"),
        (lambda: [], "nothing to measure"),
        (lambda: ps.Period, r"Period\(...\)"),
        (lambda: ps.Period(max_period=0), "at least 1"),
        (lambda: ["period", ps.Period(max_period=9)], "Two different"),
        (lambda: ps.Statistic("mle", lambda s: s[0]), "built-in"),
        (lambda: ps.Statistic("s", lambda s: s[0], kind="avrage"), "Did you mean 'average'"),
    ],
)
def test_bad_measures(measure, message):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(henon, {"a": [1.0]}, measure=measure())


@pytest.mark.parametrize(
    ("axes", "starts", "message"),
    [
        ({}, {"x": 1}, "ranges"),
        ({}, {"x": (1, 0)}, "low, high"),
        ({}, {"z": (0, 1)}, "not a state variable"),
        ({"x": [0.1]}, {"x": (0, 1)}, "starts="),
    ],
)
def test_bad_starts(axes, starts, message):
    with pytest.raises(ps.PlanescanError, match=message):
        ps.multistability(logistic, axes, starts=starts)


def test_cancel_must_be_an_event():
    with pytest.raises(ps.PlanescanError, match=r"threading\.Event"):
        scan(ps.models.henon, cancel=True)
