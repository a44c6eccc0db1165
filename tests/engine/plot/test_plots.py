"""What the figures show, read back from their pixels and artists."""

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import planescan as ps
from figures import colour_at, legend
from planescan.models import circle, henon, invasion, logistic
from scans import scan


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture(scope="module")
def stripes():
    """Period 1, period 2, chaos and escape, from left to right."""
    return scan(logistic, {"r": [2.5, 3.2, 3.9, 4.6], "x": [0.3, 0.4]})


def assert_shows(ax, labels, y=0.3):
    assert set(legend(ax)) == set(labels.values())
    assert len(set(legend(ax).values())) == len(legend(ax))
    for x, label in labels.items():
        np.testing.assert_allclose(colour_at(ax, x, y), legend(ax)[label], atol=0.01)


def test_isoperiodic(stripes, ax):
    assert ps.plot.isoperiodic(stripes, ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("r", "initial x")
    assert_shows(ax, {2.5: "1", 3.2: "2", 3.9: "chaotic", 4.6: "escaped"})


def test_chosen_periods_on_a_descending_uneven_axis(ax):
    result = scan(logistic, {"r": [3.5, 3.2, 2.5], "x": [0.3, 0.4]})
    assert_shows(
        ps.plot.isoperiodic(result, periods=[4], ax=ax), {2.5: "other", 3.2: "other", 3.5: "4"}
    )


def test_regime(stripes, ax):
    assert_shows(ps.plot.regime(stripes, ax=ax), {2.5: "periodic", 3.9: "chaotic", 4.6: "escaped"})


def test_regime_of_a_map_that_never_repeats(stripes, ax):
    codes = stripes["regime"].where(stripes["regime"] != 1, 8)
    codes.attrs = {"flag_values": [0, 3, 8], "flag_meanings": "escaped chaotic nonchaotic"}
    ps.plot.regime(stripes.assign(regime=codes), ax=ax)
    assert_shows(ax, {2.5: "nonchaotic", 3.9: "chaotic", 4.6: "escaped"})


def test_lyapunov_scale_breaks_at_zero(stripes, ax):
    nearly_zero = stripes.assign(mle=stripes["mle"] * 0 + np.array([[-1], [-0.002], [0.002], [0]]))
    ps.plot.lyapunov(nearly_zero, limits=(-1, 1), ax=ax)
    stable, barely_stable, barely_chaotic = (colour_at(ax, r, 0.3) for r in (2.5, 3.2, 3.9))
    assert stable.min() > 0.9
    assert barely_stable.max() < 0.05
    assert barely_chaotic[0] > 0.9 > 0.3 > barely_chaotic[2]
    np.testing.assert_allclose(colour_at(ax, 4.6, 0.3), legend(ax)["escaped"], atol=0.01)


def test_a_flows_cycle_is_not_drawn_as_chaos(stripes, ax):
    ps.plot.lyapunov(stripes.assign(mle=stripes["mle"].clip(0)), ax=ax)
    assert colour_at(ax, 2.5, 0.3).max() < 0.05


def test_lyapunov_draws_a_superstable_cell_and_a_line(ax):
    result = scan(logistic, {"r": [2.0, 4.0], "x": [0.3, 0.4]})
    result["mle"][0] = -np.inf
    assert colour_at(ps.plot.lyapunov(result, ax=ax), 2, 0.3).min() > 0.9
    line = ps.plot.lyapunov(result.isel(x=0), ax=Figure().add_subplot()).lines[-1]
    assert line.get_ydata()[1] == pytest.approx(np.log(2), abs=1e-3)


def test_log_axes_and_no_global_state():
    import matplotlib.pyplot as plt

    result = scan(logistic, {"r": np.geomspace(0.1, 3.4, 5), "x": [0.3, 0.4]})
    plt.close(plt.figure())  # pyplot itself settles its back end
    settings = dict(matplotlib.rcParams)
    ax = ps.plot.regime(result)
    plt.close(ax.figure)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("axes", [{}, {"K": [0.8, 0.9, 1.0]}], ids=["line", "plane"])
def test_rotation_labels_sit_on_their_tongues(ax, axes):
    params = {} if axes else {"K": 1.0}
    result = scan(
        circle,
        {"omega": np.linspace(0, 1, 200), **axes},
        params=params,
        measure=["period", "rotation"],
    )
    places = {
        text.get_text(): text.get_position()[0] for text in ps.plot.rotation(result, ax=ax).texts
    }
    assert [places[name] for name in ("1/3", "1/2", "2/3")] == pytest.approx(
        [0.35, 0.5, 0.65], abs=0.01
    )


def test_bifurcation_overlays_starts_with_exponents_beneath(ax):
    result = scan(
        henon, {"a": [0.2, 0.5, 2.5], "x": [0, 0.1]}, measure=["spectrum", ps.States(last=8)]
    )
    ps.plot.bifurcation(result, "y", ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["x = 0", "x = 0.1"]
    a, y = ax.lines[1].get_data()
    assert [len(set(y[(a == value) & np.isfinite(y)].round(9))) for value in (0.2, 0.5, 2.5)] == [
        1,
        2,
        0,
    ]
    np.testing.assert_array_equal(
        ax.child_axes[0].lines[-1].get_ydata(), result["spectrum"][:, 1, 1]
    )


def test_average_and_any_measure(ax):
    result = scan(logistic, {"r": [2, 2.5]}, measure=["average", "minimum", "maximum", "period"])
    np.testing.assert_allclose(ps.plot.average(result, ax=ax).lines[0].get_ydata(), [0.5, 0.6])
    assert list(ps.plot.measure(result, "period", ax=ax).lines[1].get_ydata()) == [1, 1]


def test_persistence(ax):
    result = scan(invasion, {"alpha2": [1, 1.36, 1.72], "alpha1": [1, 1.001]}, measure="persists")
    assert_shows(
        ps.plot.persistence(result, ax=ax), {1: "h, p", 1.36: "h, p, q", 1.72: "h, q"}, y=1
    )


@pytest.mark.parametrize("name", ["step", "exponent", "variable", "shift", "growth"])
def test_an_axis_may_have_any_name(stripes, name):
    named = stripes.rename(r=name)
    recorded = named.assign_attrs(axes=stripes.attrs["axes"].replace('"r"', f'"{name}"'))
    for result, draw in ((named, ps.plot.isoperiodic), (recorded, ps.plot.lyapunov)):
        assert draw(result, ax=Figure().add_subplot()).get_xlabel() == name


def test_labels_follow_long_name_and_units(stripes, ax):
    result = stripes.copy(deep=True)
    result["r"].attrs = {"long_name": "growth rate", "units": "1/year"}
    result["x"].attrs = {"units": "kg"}
    result["mle"].attrs = {"long_name": "λ", "units": "1/step"}
    ps.plot.lyapunov(result, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("growth rate [1/year]", "initial x [kg]")
    assert ax.images[0].colorbar.ax.get_ylabel() == "λ [1/step]"


def test_arguments_in_other_forms(stripes, ax):
    ps.plot.lyapunov(stripes, limits=np.array([-2, 1]), cmap="crameri:vik", ax=ax)
    assert ax.images[0].get_clim() == (-2, 1)
    for periods in (2, np.int8(2), range(0, 4, 2), np.array([2.0, 2.0]), stripes["period"][1]):
        one = ps.plot.isoperiodic(stripes, periods=periods, ax=Figure().add_subplot())
        assert list(legend(one))[:2] == ["2", "other"]
    part = ps.plot.isoperiodic(stripes.where(stripes["r"] < 3.5), ax=Figure().add_subplot())
    assert list(legend(part)) == ["1", "2"]


def test_results_may_be_named_by_numbers(ax):
    result = scan(logistic, {"r": [2.5, 3.2]}, measure="states").rename(r="growth")
    ps.plot.bifurcation({0.2: result, 0: result}, colors=["red", "blue"], ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["0.2", "0"]
    assert [line.get_color() for line in ax.lines] == ["#ff0000", "#0000ff"]


def test_bad_requests(stripes):
    for draw, message in [
        (lambda: ps.plot.rotation(stripes), "needs 'rotation'"),
        (lambda: ps.plot.regime(stripes.isel(x=0)), "needs 2 axes"),
        (lambda: ps.plot.regime(stripes["regime"]), "Expected the dataset"),
        (lambda: ps.plot.lyapunov(stripes, limits=(0, 1)), "either side of 0"),
        (lambda: ps.plot.lyapunov(stripes, limits=np.arange(3)), "a low and a high"),
        (lambda: ps.plot.measure(stripes, "mle", limits=1), "a low and a high"),
        (lambda: ps.plot.measure(stripes, "mle", cmap="batlo"), "Did you mean"),
        (lambda: ps.plot.measure(stripes.assign(z=stripes["mle"] * 1j), "z"), "not real"),
        (lambda: ps.plot.measure(stripes, ["mle"]), "This plot needs"),
        (lambda: ps.plot.regime(stripes.sel(r=slice(4, 3))), "empty along r"),
        (lambda: ps.plot.regime(stripes.assign_coords(x=["u", "v"])), "not of numbers"),
        (lambda: ps.plot.regime(stripes, colors={"chaos": "red"}), "Did you mean 'chaotic'"),
        (lambda: ps.plot.regime(stripes, colors=["reddish"]), "not a colour"),
        (lambda: ps.plot.regime(stripes, colors=[]), "a list of colours"),
        (lambda: ps.plot.isoperiodic(stripes, periods="1,2"), "A period must be"),
        (lambda: ps.plot.isoperiodic(stripes, periods=[2.5]), "A period must be"),
        (lambda: ps.plot.isoperiodic(stripes, labels="yes"), "labels must be"),
        (lambda: ps.plot.regime(stripes, ax=Figure().subplots(1, 2)), r"axes\[0\]"),
        (lambda: ps.plot.regime(stripes, ax=Figure().add_subplot(polar=True)), "no projection"),
    ]:
        with pytest.raises(ps.PlanescanError, match=message):
            draw()
