"""Overlays and labels, from made-up results."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.legend import Legend

import planescan as ps
from figures import legend, new_axes, pixels
from planescan.stability import BifurcationCurve, CurvePoint


def curve_of(kind, period, *points, bounds=(True, True, True)):
    params = {"a": np.array([0, 0.5, 1]), "b": np.full(3, period / 10)}
    common = {"parameters": ("a", "b"), "period": 1, "state": 0, "multipliers": 0}
    marks = [
        CurvePoint(kind=name, params={"a": a, "b": period / 10}, coefficients={}, **common)
        for name, a in points
    ]
    return BifurcationCurve(
        kind=kind,
        period=period,
        params=params,
        states=0,
        coefficients=0,
        bounds_stability=np.array(bounds),
        points=tuple(marks),
    )


def test_all_overlays_share_one_legend_in_which_periods_differ(bands):
    ax = ps.plot.isoperiodic(bands, ax=new_axes())
    own = ax.get_legend()
    ps.plot.overlay(curve_of("fold", 1), ax=ax)
    assert [text.get_text() for text in ax.artists[0].texts] == ["fold"]
    tongue = 2 * [curve_of("fold", 5, ("1:5 resonance", 0))]
    ps.plot.overlay([tongue, [curve_of("flip", 4, ("cusp", 0.2))]], ax=ax)
    (key,) = (one for one in ax.get_children() if isinstance(one, Legend) and one is not own)
    labels = [text.get_text() for text in key.texts]
    assert labels == ["fold", "flip", "period 1", "period 4", "period 5", "resonance", "cusp"]
    assert len({line.get_color() for line in key.legend_handles[2:5]}) == 3
    assert [text.get_text() for text in ax.texts] == ["1:5"]
    assert [tuple(marks.get_offsets()[0]) for marks in ax.collections][-1] == (0.2, 0.4)
    assert ax.get_legend() is own
    assert pixels(ax.figure).std() > 0


def test_a_curve_turns_grey_exactly_at_its_special_point():
    curve = curve_of("fold", 1, ("fold-flip", 0.7), bounds=(True, True, False))
    *_, grey, black = ps.plot.overlay(curve, ax=new_axes()).lines
    for line, span in ((black, [0, 0.7]), (grey, [0.7, 1])):
        x = line.get_xdata()
        steps = np.column_stack([x[:-1], x[1:]])[np.isfinite(np.diff(x))]
        assert [steps.min(), steps.max()] == span


def test_what_overlay_cannot_draw():
    with pytest.raises(ps.PlanescanError, match="overlay draws what"):
        ps.plot.overlay([curve_of("fold", 1), "fold"], ax=new_axes())


def test_a_small_basin_is_not_called_empty_nor_a_large_one_full():
    flags = {"flag_values": [1], "flag_meanings": "periodic"}
    variables = {
        "basin": ("x", [0, 1]),
        "attractor_regime": ("attractor", [1, 1], flags),
        "attractor_period": ("attractor", [1, 2]),
        "attractor_fraction": ("attractor", [0.9973, 0.0027]),
    }
    ax = ps.plot.basins(xr.Dataset(variables, {"x": [0, 1]}), attractors=False, ax=new_axes())
    assert list(legend(ax)) == ["0: period 1 (99.73%)", "1: period 2 (0.27%)"]


def test_each_exponent_beneath_a_diagram_has_its_colour_and_its_room():
    a = np.linspace(0, 1, 200)
    spectrum = np.column_stack([0.1 * a, -1 - 0.5 * np.exp(-300 * (a - 0.5) ** 2)])
    variables = {
        "states": (("a", "step", "variable"), a[:, None, None]),
        "spectrum": (("a", "exponent"), spectrum),
    }
    ax = ps.plot.bifurcation(xr.Dataset(variables, {"a": a, "variable": ["x"]}), ax=new_axes())
    (panel,) = ax.child_axes
    colours = [line.get_color() for line in panel.lines if len(line.get_xdata()) == len(a)]
    assert colours == [key.get_color() for key in ax.get_legend().legend_handles]
    assert len(set(colours)) == 2
    assert panel.get_ylim()[0] < spectrum.min()
