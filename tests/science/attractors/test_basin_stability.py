"""Shares and numbers of attractors, on x -> shift + gain x (1 + cube x^2)."""

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import planescan as ps
from planescan.cli import main
from planescan.models import logistic
from planescan.stores.store import StoreSink
from scans import assert_same_results, basins, shares
from systems import CURVE

# By default the map has two fixed points that attract while |shift| is below this.
FOLD = 0.2 / 27**0.5
BOTH = {"starts": {"x": (-2, 2)}, "samples": 100}
CUSP = {"gain": np.linspace(0.9, 1.15, 9), "shift": np.linspace(-0.06, 0.06, 10)}


def by_side(result, name):
    """A variable of the attractor below 0 and of the one above, or NaN."""
    mean = result["average"].squeeze("variable", drop=True)
    return [result[name].where(side).max("rank").values for side in (mean < 0, mean > 0)]


def legend(ax):
    entries = zip(ax.get_legend().texts, ax.get_legend().legend_handles, strict=True)
    return {text.get_text(): to_hex(patch.get_facecolor()) for text, patch in entries}


def test_shares_and_numbers_through_a_hysteresis():
    shift = np.linspace(-0.06, 0.06, 25)
    result = shares(CURVE, {"shift": shift}, starts={"x": (-2, 2)}, samples=2000)
    lower, upper = by_side(result, "attractor")
    np.testing.assert_array_equal(~np.isnan(lower), shift < FOLD)
    np.testing.assert_array_equal(~np.isnan(upper), shift > -FOLD)
    assert {*lower[shift < FOLD], *upper[shift > -FOLD]} == {0, 1}
    assert np.ptp(lower[shift < FOLD]) == np.ptp(upper[shift > -FOLD]) == 0
    both = np.abs(shift) < FOLD
    repellers = [np.sort(np.roots([-0.1, 0, 0.1, s]).real)[1] for s in shift[both]]
    starts = np.random.default_rng(0).uniform(-2, 2, 2000)
    expected = (starts < np.array(repellers)[:, None]).mean(axis=1)
    np.testing.assert_allclose(by_side(result, "fraction")[0][both], expected)
    assert (result["fraction"].diff("rank") <= 0).all()
    np.testing.assert_allclose(result["fraction"].sum("rank"), 1)
    assert (result["attractor"][:, 2:] == -1).all()


def test_an_attractor_that_no_start_reaches_is_found_from_its_neighbours():
    shift = np.linspace(-0.05, 0.05, 100)
    result = shares(CURVE, {"shift": shift}, starts={"x": (0.7, 2)}, samples=8)
    lower = by_side(result, "fraction")[0]
    np.testing.assert_array_equal(lower, np.select([shift < -FOLD, shift < FOLD], [1, 0], np.nan))
    assert len(set(by_side(result, "attractor")[0][shift < FOLD])) == 1
    assert result["found_in_pass"].max() < 8  # and not one pass for each cell


def test_a_number_is_kept_through_doublings_and_across_an_unresolved_cell():
    result = shares(logistic, {"r": np.linspace(2.8, 3.6, 17)}, starts={"x": (0, 1)}, samples=8)
    assert {1, 2, 4, 8, 0} <= set(result["period"][:, 0].values)
    assert result["unresolved_fraction"][4] == 1  # on the first flip
    assert result["attractor"][:, 0].values.tolist() == [0] * 4 + [-1] + [0] * 12


def test_a_number_is_not_handed_on_over_a_jump():
    """The two attractors coexist only between the cells, and each falls into the other."""
    result = shares(CURVE, {"shift": [-0.07, -0.05, 0.05, 0.07]}, **BOTH)
    assert result["attractor"][:, 0].values.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("order", [1, -1])
def test_round_a_cusp_the_two_sheets_keep_different_numbers(order):
    result = shares(CURVE, dict(list(CUSP.items())[::order]), **BOTH)
    first, second = result["attractor"][..., 0], result["attractor"][..., 1]
    assert (second >= 0).sum() > 10
    assert (first != second).all()
    assert set(np.unique(result["attractor"])) == {-1, 0, 1}


def test_nothing_depends_on_tiles_threads_or_an_interruption(tmp_path, monkeypatch):
    request = {"starts": {"x": (0.7, 2)}, "samples": 40}
    expected = shares(CURVE, CUSP, **request)
    assert expected["found_in_pass"].max() > 1
    assert_same_results(shares(CURVE, CUSP, tile=4, threads=3, **request), expected)
    path, write, writes = tmp_path / "s.zarr", StoreSink.write, []

    def write_and_stop(*arguments):
        write(*arguments)
        writes.append(arguments[-1][0])
        if writes.count(writes[-1]) == 2 or len(writes) == 10:
            raise KeyboardInterrupt

    monkeypatch.setattr(StoreSink, "write", write_and_stop)
    for _ in range(4):
        with pytest.raises(KeyboardInterrupt):
            shares(CURVE, CUSP, store=path, tile=25, threads=1, **request)
        assert ps.open(path).attrs["unfinished"]
    assert set(writes) == {1, 2, 3}
    assert_same_results(shares(CURVE, CUSP, store=path, **request), expected)
    (path / "attractor/c/0/0/0").unlink()
    assert_same_results(shares(CURVE, CUSP, store=path, **request), expected)


def test_a_line_on_which_everything_escapes():
    result = shares(logistic, {"r": [4.5, 5]}, starts={"x": (0, 1)}, samples=40)
    assert (result["attractor"] == -1).all()
    assert result["escaped_fraction"].values.tolist() == [1, 1]
    assert list(legend(ps.plot.basin_stability(result, ax=Figure().add_subplot()))) == ["escaped"]


def test_attractors_beyond_the_last_rank_are_told_of():
    with pytest.warns(ps.PlanescanWarning, match="Raise max_attractors"):
        result = shares(CURVE, {"shift": [0.02]}, max_attractors=1, **BOTH)
    assert result["average"].item() > 0
    assert result["fraction"].item() + result["unlisted_fraction"].item() == pytest.approx(1)


@pytest.mark.parametrize(
    ("axes", "options", "message"),
    [
        ({}, {}, "one or two axes"),
        ({"gain": [1], "cube": [1], "shift": [0]}, {}, "one or two axes"),
        ({"x": [1, 2]}, {}, "state variable"),
        ({"gain": [1]}, {"max_attractors": 0}, "max_attractors"),
    ],
)
def test_bad_requests(axes, options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        shares(CURVE, axes, **BOTH, **options)


def test_an_attractor_has_one_colour_in_all_figures():
    result = shares(CURVE, {"shift": np.linspace(-0.02, 0.06, 9)}, **BOTH)
    stacked = legend(ps.plot.basin_stability(result, ax=Figure().add_subplot()))
    diagram = ps.plot.bifurcation(result, ax=Figure().add_subplot())
    assert list(stacked) == ["0: period 1", "1: period 1"]
    assert legend(diagram) == stacked
    above = [line for line in diagram.lines if len(line.get_ydata()) and min(line.get_ydata()) > 0]
    assert [to_hex(line.get_color()) for line in above] == [stacked["0: period 1"]]
    # In its own result the lower attractor is the first.
    strip = basins(CURVE, {"x": np.linspace(-2, 2, 4)})
    drawn = legend(ps.plot.basins(strip, colors=result, ax=Figure().add_subplot()))
    assert list(drawn.items()) == [(f"{k} (50%)", stacked[k]) for k in list(stacked)[::-1]]


def test_a_plane_names_its_combinations():
    result = shares(CURVE, CUSP, **BOTH)
    assert list(legend(ps.plot.basin_stability(result, ax=Figure().add_subplot()))) == [
        "1 + 1",
        "1",
    ]
    with pytest.raises(ps.PlanescanError, match="needs 1 axis"):
        ps.plot.bifurcation(result, ax=Figure().add_subplot())


def test_the_commands_compute_draw_and_export_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = (
        "basin-stability logistic -a r=3.1:3.5:5 -s x=0:1 --samples 8 --backend cpu -o s.zarr",
        "plot s.zarr",
        "export s.zarr s.csv",
    )
    outcomes = [CliRunner().invoke(main, command.split()) for command in commands]
    assert [outcome.exit_code for outcome in outcomes] == [0, 0, 0]
    assert "1, as followed from cell to cell" in outcomes[0].output
    table = np.genfromtxt("s.csv", delimiter=",", names=True)
    assert table["period_0"].tolist() == [2, 2, 2, 2, 4]
    assert (tmp_path / "s.png").stat().st_size
