"""What the explorer computes for systems that need kernels of their own, with no page."""

import runpy
import shlex
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from click.testing import CliRunner

import planescan as ps
from planescan.cli import main
from planescan.explore import Origin, first_view
from planescan.explore.orbit import basins_around
from planescan.explore.picture import paint
from planescan.explore.recipe import command, python_call
from planescan.explore.sharpening import shapes_for, sharpened
from planescan.explore.view import VERDICT
from scans import assert_same_results
from tab import click

SHORT = {"transient": 300, "steps": 300}


@pytest.mark.parametrize(
    ("system", "ranges"),
    [
        ("ps.models.rossler.with_dt('auto')", {"a": (0.05, 0.2), "c": (2, 30)}),
        (
            "ps.Flow(lambda x, t, a, b: a * (jnp.sin(t) - x - b * x**3), 'x', initial=0.5)"
            ".stroboscopic(2 * jnp.pi)",
            {"a": (0.1, 3), "b": (0, 1)},
        ),
        (
            "ps.Flow(lambda x, a, b: a - b * x**3, 'x', initial=0.5, method='adaptive')",
            {"a": (0.1, 3), "b": (0.1, 1)},
        ),
    ],
    ids=["flow", "stroboscopic map", "adaptive steps"],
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


def test_basins_are_those_of_the_clicked_cell():
    system = ps.Map(lambda s, a: (s[0] + (s[0] - a) * (1 - s[0] ** 2) / 4, s[1]), ("x", "y"))
    view = first_view(system, {"a": (-0.5, 0.5), "y": (1, 2)}, {"x": 0.9}, None, **SHORT)
    orbit = click(view, {"a": 0.25, "y": 1.5})
    result = basins_around(orbit, {"x": (-1.2, 1.2)}, Event())
    np.testing.assert_array_equal(result["basin"] == result["basin"][-1], result["x"] > 0.25)
    assert paint(result, "basin").pixels.shape == (1, 200)
