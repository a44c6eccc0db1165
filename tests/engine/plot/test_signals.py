"""Series, correlations, portraits of flows, and means beside their fixed point."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import planescan as ps
from planescan.models import henon, logistic
from scans import scan


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def test_series_of_a_map_counts_steps_from_the_start(ax):
    orbit = scan(
        logistic, params={"r": 2}, initial=0.25, transient=0, steps=2, measure=ps.States(last=3)
    )
    (line,) = ps.plot.series(orbit, ax=ax).lines
    np.testing.assert_allclose(line.get_xydata(), [(0, 0.25), (1, 0.375), (2, 0.46875)])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("step", "x")


def test_a_variable_keeps_its_colour(ax):
    result = scan(henon, {"a": [1.0, 1.4]}, measure=["states", "average"])
    (series,) = ps.plot.series(result.isel(a=1), "y", ax=ax).lines
    (mean,) = ps.plot.average(result, "y", ax=Figure().add_subplot()).lines
    assert series.get_color() == mean.get_color()
    with pytest.raises(ps.PlanescanError, match="Choose a slice"):
        ps.plot.series(result, ax=ax)


def test_the_fixed_point_stays_in_view_above_the_mean(ax):
    ps.plot.average(scan(logistic, {"r": np.linspace(2.8, 3.8, 20)}, measure="average"), ax=ax)
    fixed_point = 1 - 1 / 3.8
    assert ax.get_ylim()[1] < fixed_point
    ps.plot.overlay(ps.branch(logistic, {"r": (2.8, 3.8)}, guess=0.65), ax=ax)
    assert ax.get_ylim()[1] > fixed_point
    assert ax.get_xlim() == pytest.approx((2.8, 3.8))
