"""From a system to its figure, where each figure needs kernels of its own."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import planescan as ps
from planescan.models import henon, invasion
from scans import scan

CIRCLING = ps.Flow(lambda s, w=1.0: (-w * s[1], w * s[0]), ("x", "y"), dt=0.01, initial=(1, 0))


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_correlation_peaks_a_quarter_turn_later(ax):
    flow, measure = CIRCLING.with_dt(np.pi / 200), ps.Correlation(max_shift=120, every=10)
    ps.plot.correlation(scan(flow, {"w": [1.0, 2.0]}, steps=50_000, measure=measure), ax=ax)
    assert (ax.get_xlabel(), legend(ax)) == ("shift in time", ["w = 1", "w = 2"])
    for w, curve, best in zip((1, 2), ax.lines[1::2], ax.lines[2::2], strict=True):
        # A run that is no whole number of turns leaves an error of about 1 / duration.
        np.testing.assert_allclose(curve.get_ydata(), np.sin(w * curve.get_xdata()), atol=0.01)
        np.testing.assert_allclose(best.get_xydata(), [(np.pi / 2 / w, 1)], atol=0.02)


@pytest.mark.parametrize(
    ("system", "options", "joined"),
    [
        (CIRCLING, {}, True),
        (CIRCLING, {"measure": ps.States(last=20, every=300)}, False),
        (CIRCLING, {"params": {"w": 0}}, False),
        (
            ps.Flow(lambda s: (1, 2), ("x", "y"), dt=0.01, periodic={"x": 1}, initial=(0, 0)),
            {},
            False,
        ),
        (henon, {}, False),
    ],
    ids=["flow", "sparse", "at rest", "angle", "map"],
)
def test_a_portrait_joins_only_the_states_of_a_curve(ax, system, options, joined):
    (line,) = ps.plot.portrait(scan(system, **{"measure": "states"} | options), ax=ax).lines
    assert (line.get_linestyle() == "-") == joined


def test_series_of_a_flow_runs_in_time(ax):
    orbit = scan(CIRCLING, transient=100, steps=500, measure=ps.States(last=50, every=10))
    ps.plot.series(orbit, ax=ax)
    for line, exact in zip(ax.lines, (np.cos, np.sin), strict=True):
        np.testing.assert_allclose(line.get_ydata(), exact(line.get_xdata()), atol=1e-8)
    assert (ax.get_xlabel(), legend(ax)) == ("time", ["x", "y"])


def test_portraits(ax):
    result = scan(invasion, measure="states", transient=0, steps=127)
    np.testing.assert_array_equal(
        ps.plot.portrait(result, ax=ax).lines[0].get_xydata(), result["states"][:, :2]
    )
    solid = ps.plot.portrait(result, ["q", "p", "h"], ax=Figure().add_subplot(projection="3d"))
    np.testing.assert_array_equal(solid.lines[0].get_data_3d()[2], result["states"][:, 0])
    assert solid.get_zlabel() == "h"
