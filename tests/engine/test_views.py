"""What the explorer computes, with no page."""

import ast
import os
import runpy
import shlex
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from click.testing import CliRunner

import planescan as ps
from figures import colour_at, new_axes
from kernels.fake_gpus import on_fake_gpus
from planescan.cli import main
from planescan.execution import backends
from planescan.explore import Origin, first_view
from planescan.explore.history import History, Visit
from planescan.explore.orbit import basins_around, follow
from planescan.explore.picture import PLOTS, paint
from planescan.explore.recipe import command, python_call
from planescan.explore.sharpening import shapes_for, sharpened
from planescan.explore.view import VERDICT
from scans import assert_same_results, scan

HENON = {"a": (1, 2), "b": (0, 0.35)}
SHORT = {"transient": 300, "steps": 300}


def click(view, point):
    """On a picture of the view's four corners."""
    return follow(view, point, view.scan(view.axes((2, 2)), VERDICT, Event()), Event())


def test_it_imports_only_what_is_public():
    for file in Path(ps.__file__).with_name("explore").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 1 or not (node.level or node.module.startswith("planescan"))
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "ps":
                assert node.attr in ps.__all__


@pytest.mark.parametrize("screen", [(1, 1), (300, 2000), (721, 561), (1024, 1024), (1e9, 1e9)])
def test_shapes_begin_coarse_and_end_at_the_screen(screen):
    shapes = shapes_for(*screen)
    assert 256 <= np.prod(shapes[0]) < 1300
    assert (np.minimum(screen, 2048) <= shapes[-1]).all()
    assert max(shapes[-1]) <= 2400  # beyond which plots skip cells
    assert all(sorted(np.subtract(b, 1) / np.subtract(a, 1)) == [1, 2] for a, b in pairwise(shapes))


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


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("system", "ranges"),
    [
        ("ps.models.rossler.with_dt('auto')", {"a": (0.05, 0.2), "c": (2, 30)}),
        (
            "ps.Flow(lambda x, t, a, b: a * (jnp.sin(t) - x - b * x**3), 'x', initial=0.5)"
            ".stroboscopic(2 * jnp.pi)",
            {"a": (0.1, 3), "b": (0, 1)},
        ),
    ],
    ids=["flow", "stroboscopic map"],
)
def test_the_step_of_the_first_picture_is_kept(system, ranges, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.py").write_text(f"import jax.numpy as jnp, planescan as ps\nsystem = {system}")
    names = runpy.run_path("m.py")
    view = first_view(names["system"], ranges, None, None, transient=40, steps=40)
    first, *_, last = sharpened(view, shapes := shapes_for(40, 40), VERDICT, None, Event())
    request = (view := view.like(first)), Origin(words=["m.py:system"]), shapes[-1], VERDICT
    exec(python_call(*request), names)
    assert CliRunner().invoke(main, shlex.split(command(*request))[1:]).exit_code == 0
    assert_same_results(last, names["result"])
    assert_same_results(last, ps.open("plane.zarr"))
    between = {name: axis[1] for name, axis in view.axes(shapes[-1]).items()}
    assert click(view, between).cell["mle"] == last["mle"][1, 1]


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
    assert (len(orbit.states("x")), orbit.window("x")) == (
        0,
        pytest.approx((0.1 - 0.1 / 12, 0.1 + 0.1 / 12)),
    )


@pytest.mark.exhaustive
def test_basins_are_those_of_the_clicked_cell():
    system = ps.Map(lambda s, a: (s[0] + (s[0] - a) * (1 - s[0] ** 2) / 4, s[1]), ("x", "y"))
    view = first_view(system, {"a": (-0.5, 0.5), "y": (1, 2)}, {"x": 0.9}, None, **SHORT)
    orbit = click(view, {"a": 0.25, "y": 1.5})
    result = basins_around(orbit, {"x": (-1.2, 1.2)}, Event())
    np.testing.assert_array_equal(result["basin"] == result["basin"][-1], result["x"] > 0.25)
    assert paint(result, "basin").pixels.shape == (1, 200)


def test_history_keeps_one_visit_of_a_gesture_and_few_results():
    first, wheel = Visit(None, result="first"), Visit(None)
    history = History(first)
    for visit in (wheel, later := replace(wheel), later):
        history.add(visit)
    assert [history.move(by) for by in (-1, -1, 1, 1)] == [first, first, later, later]
    history.move(-1)
    history.add(Visit(None))
    assert (history.can_move(1), first.result) == (False, "first")
    for _ in range(4):
        history.add(Visit(None))
    assert first.result is None


@pytest.mark.exhaustive
@on_fake_gpus
def test_a_gpu_takes_the_fine_scans_but_not_a_click(gpus):
    backends.cuda_backend.cache_clear()
    view = first_view(ps.models.henon, HENON, None, None, transient=20, steps=20)
    launches = len(gpus.launches)
    click(view, {"a": 1.0, "b": 0.1})
    assert len(gpus.launches) == launches
    *_, result = sharpened(view, [(65, 65), (129, 65)], VERDICT, None, Event())
    assert len(gpus.launches) > launches
    assert_same_results(result, scan(view.system, view.axes((129, 65)), **view.options))
