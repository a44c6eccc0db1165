"""What the explorer computes, with no page."""

import os
import shlex
import sys
from threading import Event

import numpy as np
import pytest
from click.testing import CliRunner

import planescan as ps
from figures import colour_at, new_axes
from planescan.cli import main
from planescan.explore import Origin, first_view
from planescan.explore.orbit import follow
from planescan.explore.picture import PLOTS, paint
from planescan.explore.recipe import command, python_call
from planescan.explore.sharpening import shapes_for, sharpened
from planescan.explore.view import VERDICT
from scans import assert_same_results, scan
from tab import click

HENON = {"a": (1, 2), "b": (0, 0.35)}
SHORT = {"transient": 300, "steps": 300}


def test_each_cell_is_computed_once_and_as_in_one_scan(monkeypatch):
    view = first_view(
        ps.models.henon, {"b": (0.013, 0.31), "a": (0.9, 1.7)}, None, None, steps="auto"
    )
    shapes, real, counts = shapes_for(90, 80), ps.scan, []
    expected = scan(ps.models.henon, view.axes(shapes[-1]), steps="auto")

    def counting(**arguments):
        counts.append(np.prod([len(axis) for axis in arguments["axes"].values()]))
        return real(**arguments)

    monkeypatch.setattr(ps, "scan", counting)
    *_, known = sharpened(view, shapes[:2], VERDICT, None, Event())
    *_, result = sharpened(view, shapes, VERDICT, known, Event())
    assert_same_results(result, expected)
    assert sum(counts) == expected["mle"].size


@pytest.mark.parametrize("layer", ["mle", "period", "regime"])
def test_pictures_have_the_colours_of_the_plots(layer):
    axes = {"a": np.linspace(1, 2, 9), "b": np.linspace(0, 0.35, 5)}
    result = scan(ps.models.henon, axes, steps="auto")
    ax, picture = PLOTS[layer](result, ax=new_axes()), paint(result, layer)
    pixels = picture.pixels.view(np.uint8).reshape(5, 9, 4)
    for i, j in [(0, 1), (1, 3), (2, 2), (3, 1), (7, 3)]:
        drawn = 255 * colour_at(ax, axes["a"][i], axes["b"][j])
        np.testing.assert_allclose(pixels[j, i], [*drawn, 255])
    assert "escaped" in picture.legend
    assert picture.edges(0) == (1 - 1 / 16, 9 / 8)


def test_the_call_and_the_command_scan_the_view(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ranges, options = {"x": (-1e-5, 1e-7), "a": (1, 2)}, {"threads": np.int64(1), **SHORT}
    view = first_view(ps.models.henon, ranges, [7, -0.1], {"b": -0.25}, **options)
    request, names = (view, Origin.of(view.system), (2, 13), VERDICT), {}
    axes = {"x": [-1e-5, 1e-7], "a": np.linspace(1, 2, 13)}
    expected = scan(ps.models.henon, axes, initial={"y": -0.1}, params={"b": -0.25}, **SHORT)
    exec(python_call(*request), names)
    assert CliRunner().invoke(main, shlex.split(command(*request))[1:]).exit_code == 0
    for result in (names["result"], ps.open("plane.zarr")):
        assert_same_results(result, expected)


def test_a_click_takes_its_values_from_the_picture_or_scans_for_them():
    view = first_view(ps.models.henon, HENON, None, None, steps="auto")
    point, picture = {"a": 1.25, "b": 0.175}, view.scan(view.axes((5, 3)), VERDICT, Event())
    taken, scanned = follow(view, point, picture, Event()), click(view, point)
    assert np.shares_memory(taken.cell["mle"].values, picture["mle"].values)
    for part in ("cell", "run"):
        assert getattr(taken, part).equals(getattr(scanned, part))


@pytest.mark.skipif(sys.platform != "linux", reason="threads have no priority of their own")
def test_only_the_finer_passes_give_way(monkeypatch):
    view = first_view(ps.models.henon, HENON, None, None, steps="auto")
    usual, real, seen = os.nice(0), ps.scan, []

    def noting(**arguments):
        seen.append(os.nice(0))
        return real(**arguments)

    monkeypatch.setattr(ps, "scan", noting)
    list(sharpened(view, [(3, 3), (5, 3)], VERDICT, None, Event()))
    assert [*seen, os.nice(0)] == [usual, min(usual + 10, 19), usual]


def test_the_orbit_of_a_cycle_and_of_an_escape():
    view = first_view(ps.models.henon, HENON, None, None, steps="auto")
    a, b = 0.5, 0.3
    orbit = click(view, {"a": a, "b": b})
    two_cycle = (1 - b + np.array([-1, 1]) * np.sqrt(4 * a - 3 * (1 - b) ** 2)) / (2 * a)
    np.testing.assert_allclose(np.sort(orbit.states("x")[-2:]), two_cycle)
    orbit = click(view, {"a": 2.0, "b": b})
    assert (len(orbit.states("x")), orbit.range_of("x")) == (
        0,
        pytest.approx((0.1 - 0.1 / 12, 0.1 + 0.1 / 12)),
    )
