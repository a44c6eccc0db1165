"""The plots of stability, and the commands."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import planescan as ps
from planescan import PlanescanError, models
from planescan.cli import main
from planescan.plot import overlay, stability
from planescan.stability import bifurcation_curves, branch, stability_scan


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def curves():
    return bifurcation_curves(
        models.prey_predator, {"a": (2, 4), "d": (2.5, 4)}, guess=(0.3, 5), lines=1
    )


def test_region_five_is_drawn_from_one_grid_and_one_scan(ax):
    axes = {"a": [3.0, 3.95], "d": [1.8, 2.4]}
    regions = stability_scan(models.prey_predator, axes, guess=(0.4, 4), progress=False)
    orbits = ps.scan(models.prey_predator, axes, measure="persists", progress=False)
    stability(regions, scan=orbits, ax=ax)
    legend, image = ax.get_legend(), ax.images[0]
    names = {
        patch.get_facecolor(): text.get_text()
        for patch, text in zip(legend.get_patches(), legend.get_texts(), strict=True)
    }
    shown = [[names[tuple(colour)] for colour in row] for row in image.to_rgba(image.get_array())]
    assert shown == [["stable", "stable, yet y dies out"], ["stable", "stable"]]
    with pytest.raises(PlanescanError, match="another plane"):
        stability(regions, scan=orbits.assign_coords(a=[1, 2]), ax=ax)
    with pytest.raises(PlanescanError, match="result of stability_scan"):
        stability(orbits, ax=ax)


def test_curves_follow_the_axes_of_the_plot_and_leave_it_as_it_was(ax, curves):
    axes = {"d": np.linspace(2.8, 3.2, 3), "a": np.linspace(2.8, 3.2, 3)}
    stability(stability_scan(models.prey_predator, axes, guess=(0.4, 4), progress=False), ax=ax)
    before = ax.get_xlim(), ax.get_ylim(), ax.get_legend()
    assert overlay(curves, ax=ax) is ax
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_legend()) == before
    d, a = ax.lines[-1].get_data()
    assert d == pytest.approx(2 * a / (a - 1))


def test_curves_go_by_the_names_of_the_axes_and_not_their_labels(ax, curves):
    axes = {"d": [2.8, 3.2], "a": [2.8, 3.2]}
    regions = stability_scan(models.prey_predator, axes, guess=(0.4, 4), progress=False)
    regions["d"].attrs["long_name"] = "conversion"
    overlay(curves, ax=stability(regions, ax=ax)).set_ylabel("growth")
    d, a = overlay(curves, ax=ax).lines[-1].get_data()
    assert d == pytest.approx(2 * a / (a - 1))


def test_curves_of_another_plane_are_refused(ax, curves):
    ax.set(xlabel="e1", ylabel="e2")
    with pytest.raises(PlanescanError, match="x axis is 'e1'"):
        overlay(curves, ax=ax)


def drawn_range(ax, linestyle):
    """Of the steps that are drawn in this style: a lone point between gaps does not show."""
    (x,) = (line.get_xdata() for line in ax.lines if line.get_linestyle() == linestyle)
    steps = np.column_stack([x[:-1], x[1:]])[np.isfinite(np.diff(x))]
    return steps.min(), steps.max()


def test_a_branch_is_solid_exactly_where_it_is_stable(ax):
    overlay(branch(models.logistic, {"r": (2, 3.5)}, guess=0.6), ax=ax)
    assert drawn_range(ax, "-") == pytest.approx((2, 3))
    assert drawn_range(ax, "--") == pytest.approx((3, 3.5))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("r", "x")


def test_a_constant_variable_is_not_magnified_to_its_rounding_errors(ax):
    followed = branch(models.rm_exponential, {"K": (1, 8)})
    noise = 1e-13 * np.sin(followed.values)[:, None, None]  # too much for matplotlib to ignore
    overlay(replace(followed, orbits=followed.orbits + noise), "x", ax=ax)
    assert ax.get_ylim() == pytest.approx((0.95 * 1.6, 1.05 * 1.6))


def test_on_a_plot_of_means_a_cycle_shows_its_mean(ax):
    axes = {"r": np.linspace(3.1, 3.4, 4)}
    ps.plot.average(ps.scan(models.logistic, axes, measure="average", progress=False), ax=ax)
    overlay(branch(models.logistic, {"r": (3.1, 3.4)}, guess=0.8, period=2), ax=ax)
    r, mean = ax.lines[1].get_data()
    assert mean == pytest.approx((r + 1) / (2 * r))


def run(line, *more):
    return CliRunner().invoke(main, [*line.split(), *map(str, more)])


def test_the_command_for_fixed_points():
    lines = run("fixed-points henon -b x=-2:2 -b y=-1:1").output.splitlines()
    assert len(lines) == 2
    assert lines[1].startswith("saddle at (0.6313545, 0.1894063)")


def test_the_command_for_bifurcations():
    output = run("bifurcations logistic -r r=2:3.5 -g 0.6").output
    assert output == "flip at r = 3, state (0.6666667), supercritical, coefficient 9, speed 1\n"


def test_the_command_prints_the_points_beneath_their_curve():
    curve, point = run(
        "bifurcations prey_predator -r a=4.5:5.5 -r d=2.3:2.7 -g 0.4,9"
    ).output.splitlines()
    assert curve.startswith("neimark-sacker curve in (a, d)")
    assert point.startswith("  1:4 resonance at a = 5, d = 2.5, state (0.4, 10); normal form c = ")


def test_the_commands_store_a_grid_and_draw_curves_over_it(tmp_path):
    store, image = tmp_path / "regions.zarr", tmp_path / "curves.png"
    made = run("stability prey_predator -a a=2.5,3.5 -a d=2.6,3.2 -g 0.3,5 -o", store)
    assert "75.00% stable, 25.00% unstable_complex" in made.output
    drawn = run(
        "bifurcations prey_predator -r a=2.5:4 -r d=2.5:4 -g 0.3,5 --over", store, "--plot", image
    )
    assert drawn.output.startswith("neimark-sacker curve in (a, d)")
    assert image.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bifurcations logistic", "one or two parameters"),
        ("bifurcations logistic -r r=2:3:100", "Write LOW:HIGH"),
        ("bifurcations henon -r a=-2:-1", "does not lead to a fixed point"),
    ],
)
def test_the_commands_explain_bad_input(line, message):
    result = run(line)
    assert result.exit_code == 1
    assert message in result.output
