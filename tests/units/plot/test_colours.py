"""Colours that stay with their period, and that every reader can tell apart."""

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

import planescan as ps
from figures import colour_at, legend, new_axes
from planescan.plot.colours import AREAS
from planescan.plot.period_colours import period_colour

# Viénot, Brettel and Mollon's dichromats, and CIELAB: neither is what chose the colours.
VISIONS = {
    "full": np.eye(3),
    "protan": [[0.1124, 0.8876, 0], [0.1124, 0.8876, 0], [0.004, -0.004, 1]],
    "deutan": [[0.2928, 0.7072, 0], [0.2928, 0.7072, 0], [-0.0223, 0.0223, 1]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
each_vision = pytest.mark.parametrize("vision", VISIONS)


def differences(colours, vision):
    """About 2 is just noticeable."""
    rgb = to_rgba_array(colours)[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.clip(linear @ np.transpose(VISIONS[vision]), 0, 1) @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    return np.linalg.norm(lab[:, None] - lab, axis=-1) + np.diag(np.full(len(lab), np.inf))


@each_vision
def test_neighbouring_periods_differ(vision):
    apart = differences([period_colour(p) for p in range(1, 501)], vision)
    assert np.diagonal(apart, 1).min() > 18
    assert min(apart[p - 1, 2 * p - 1] for p in range(1, 251)) > 18
    assert np.diagonal(apart, 2).min() > 9
    assert apart[:20, :20].min() > (15 if vision == "full" else 6)
    assert len({period_colour(p) for p in range(1, 501)}) == 500


@each_vision
def test_interwoven_basins_differ(vision):
    assert differences(AREAS[:4], vision).min() > 25


def test_a_period_keeps_its_colour(bands):
    whole = legend(ps.plot.isoperiodic(bands, ax=new_axes()))
    zoom = legend(ps.plot.isoperiodic(bands.sel(a=slice(0.6, 0.8)), ax=new_axes()))
    chosen = legend(ps.plot.isoperiodic(bands, periods=[9, 2], ax=new_axes()))
    assert "1" not in zoom
    assert zoom.items() <= whole.items()
    assert (chosen["9"], chosen["2"]) == (whole["9"], whole["2"])
    # Figures of one paper are drawn on several machines, and with several releases.
    assert [period_colour(p) for p in (2, 27, 84, 188)] == [
        "#e69f00",
        "#7755aa",
        "#4444cc",
        "#4466dd",
    ]


def test_chosen_colours(bands):
    colors = {2: "red", "3": "blue", "no_period": "black", 999: "green"}
    found = legend(ps.plot.isoperiodic(bands, periods=[1], colors=colors, ax=new_axes()))
    assert [found[key] for key in ("2", "3", "no period")] == [(1, 0, 0), (0, 0, 1), (0, 0, 0)]
    found = legend(ps.plot.isoperiodic(bands, periods=[5, 4], colors="tab10", ax=new_axes()))
    np.testing.assert_allclose([found["5"], found["4"]], matplotlib.colormaps["tab10"].colors[:2])
    found = legend(ps.plot.regime(bands, colors=["black", "white"], ax=new_axes()))
    assert (found["periodic"], found["chaotic"]) == ((0, 0, 0), (1, 1, 1))


def test_tori_differ_from_chaos_and_both_can_be_recoloured(plane_of):
    plane = plane_of(np.array([[1, 0], [0, 0]]))
    plane["regime"].values[1] = [2, 4]
    words = "periodic quasiperiodic chaotic unresolved"
    plane["regime"].attrs = {"flag_values": [1, 2, 3, 4], "flag_meanings": words}
    found = legend(ax := ps.plot.isoperiodic(plane, ax=new_axes()))
    assert len({found[key] for key in ("quasiperiodic", "chaotic", "no period")}) == 3
    np.testing.assert_allclose(colour_at(ax, 1, 0), found["quasiperiodic"], atol=0.01)
    ax = ps.plot.isoperiodic(plane, colors={"chaotic": "red"}, ax=new_axes())
    assert tuple(colour_at(ax, 0, 1)) == (1, 0, 0)
    with pytest.raises(ps.PlanescanError, match='add "regime" to measure='):
        ps.plot.isoperiodic(plane.drop_vars("regime"), colors={"chaotic": "red"}, ax=new_axes())


def test_a_collected_colour_map_is_not_registered_with_matplotlib(bands):
    ps.plot.lyapunov(bands, cmap="vik_r", ax=new_axes())
    assert not [name for name in matplotlib.colormaps if "vik" in name]


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.mark.parametrize("draw", [ps.plot.lyapunov, ps.plot.isoperiodic])
def test_without_a_regime_a_flow_that_sticks_is_not_said_to_escape(bands, draw):
    error = ("a", "b"), np.zeros(bands["mle"].shape), {"tolerance": 1e-3}
    flow = bands.assign(integration_error=error)
    for certain in (flow, bands.drop_vars("regime")):
        assert "escaped" in legend(draw(certain, ax=new_axes()))
    ax = draw(flow.drop_vars("regime"), ax=new_axes())
    np.testing.assert_allclose(colour_at(ax, 0.98, 0.9), legend(ax)["escaped or failed"], atol=0.01)
