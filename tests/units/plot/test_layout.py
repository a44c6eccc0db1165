"""Everything stays on the canvas and clear of the rest, at the width of a journal's column."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

import planescan as ps
from figures import new_axes, pixels

COLUMN = 3.4, 2.6
each_layout = pytest.mark.parametrize("layout", [None, "constrained", "tight"])


def extent(ax):
    bars = [image.colorbar.ax for image in ax.images if image.colorbar]
    return Bbox.union([one.get_tightbbox() for one in (ax, *bars)])


def assert_within(box, frame):
    assert frame.padded(1).contains(*box.p0)
    assert frame.padded(1).contains(*box.p1)


def assert_apart(boxes):
    assert not [pair for pair in combinations(boxes, 2) if pair[0].overlaps(pair[1])]


@each_layout
@pytest.mark.parametrize("draw", [ps.plot.isoperiodic, ps.plot.lyapunov])
def test_a_plane_fits_a_column(bands, draw, layout):
    ax = draw(bands, ax=new_axes(layout=layout, figsize=COLUMN))
    ax.set_title("A title that is set afterwards")
    pixels(ax.figure)
    assert_within(extent(ax), ax.figure.bbox)
    assert_apart([ax.bbox, ax.title.get_window_extent(), ax.get_legend().get_window_extent()])
    assert min(ax.get_position().size) > 0.45


@each_layout
def test_the_exponents_and_the_x_label_show(layout):
    states = ("r", "step", "variable"), [[[0.6], [0.6]], [[0.51], [0.8]], [[0.1], [0.35]]]
    result = xr.Dataset(
        {"mle": ("r", [-0.69, -0.92, 0.5]), "states": states},
        {"r": [2.5, 3.2, 3.9], "step": [99, 100], "variable": ["x"]},
    )
    ax = ps.plot.bifurcation(result, ax=new_axes(layout=layout, figsize=COLUMN))
    label = ax.set_xlabel("growth rate")
    pixels(ax.figure)
    assert_within(extent(ax), ax.figure.bbox)
    assert label.get_window_extent().y1 < ax.child_axes[0].bbox.y0 < ax.bbox.y0


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_panels_keep_clear_of_each_other_and_waste_no_room(bands, layout, tmp_path):
    figure = Figure(figsize=(7, 5.5), layout=layout)
    draws = ps.plot.isoperiodic, ps.plot.lyapunov, ps.plot.regime, ps.plot.lyapunov
    axes = [draw(bands, ax=ax) for draw, ax in zip(draws, figure.subplots(2, 2).flat, strict=True)]
    figure.savefig(tmp_path / "panels.png")
    widths = [ax.bbox.width for ax in axes]
    assert_apart([extent(ax) for ax in axes])
    assert min(widths) > (0.99 if layout else 0.6) * max(widths)


def test_axes_placed_by_hand_twins_and_axes_that_are_used_again(bands):
    figure = Figure(figsize=COLUMN)
    ax = ps.plot.isoperiodic(bands, labels=True, ax=figure.add_axes((0, 0, 1, 1)))
    twin = ax.twiny()
    pixels(figure)
    assert_within(extent(ax), figure.bbox)
    assert twin.bbox.bounds == pytest.approx(ax.bbox.bounds)
    ax.clear()
    pixels(figure)
    assert (ax.get_position().bounds, list(ax.texts)) == ((0, 0, 1, 1), [])


def test_the_users_changes_to_a_legend_last(bands):
    ax = ps.plot.isoperiodic(bands, ax=new_axes())
    ax.get_legend().set_title("p")
    ax.figure.set_size_inches(3.4, 2)
    pixels(ax.figure)
    assert ax.get_legend().get_title().get_text() == "p"
    assert_within(ax.get_legend().get_window_extent(), ax.figure.bbox)
    ax.get_legend().remove()
    pixels(ax.figure)
    assert ax.get_legend() is None


def test_labels_sit_on_their_windows_at_any_size(bands):
    ax = ps.plot.isoperiodic(bands, labels=True, ax=new_axes())
    for size, fewest in (((6.4, 4.8), 16), (COLUMN, 12), ((2.6, 2), 3), ((6.4, 4.8), 16)):
        ax.figure.set_size_inches(size)
        pixels(ax.figure)
        boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
        assert fewest <= len(boxes) <= 16
        assert_apart(boxes)
        assert_within(Bbox.union(boxes), ax.bbox)
        for text in ax.texts:
            a, b = text.get_position()
            assert text.get_text() == str(bands["period"].sel(a=a, b=b).item())
            assert text.get_fontsize() >= 6


def test_the_largest_windows_are_labelled_and_specks_only_on_request(plane_of):
    period = np.zeros((200, 200), int)
    period[:50], period[60:100], period[110:130], period[150, 100] = 5, 7, 3, 9
    for options, expected in [
        ({"labels": True}, ["5", "7", "3"]),
        ({"labels": 2}, ["5", "7"]),
        ({"labels": True, "periods": [3, 9]}, ["3", "9"]),
        ({}, []),
    ]:
        ax = ps.plot.isoperiodic(plane_of(period), ax=new_axes(), **options)
        assert [text.get_text() for text in ax.texts] == expected


def test_a_zooms_box(bands):
    ax = ps.plot.isoperiodic(bands.transpose("b", "a"), ax=new_axes())
    limits = ax.get_xlim(), ax.get_ylim()
    zoom = bands.isel(a=[0, 1]).assign_coords(a=[0.5, 1.2], b=bands["b"] / 4)
    window = ps.windows(bands).isel(window=0)
    for given, corners in [
        (zoom, [0, 0.5, 0.25, 1.2]),
        ({"a": (0.2, 0.1), "b": (0.3, 0.6)}, [0.3, 0.1, 0.6, 0.2]),
        (window, [window[name].item() for name in ("b_min", "a_min", "b_max", "a_max")]),
    ]:
        assert ps.plot.zoom_box(given, "b", ax=ax) is ax
        assert ax.patches[-1].get_bbox().extents == pytest.approx(corners)
    pixels(ax.figure)
    assert (ax.get_xlim(), ax.get_ylim()) == limits
    with pytest.raises(ps.PlanescanError, match="over b, a"):
        ps.plot.zoom_box(zoom.rename(a="c"), ax=ax)
    with pytest.raises(ps.PlanescanError, match="Draw the parent"):
        ps.plot.zoom_box(zoom, ax=new_axes())
