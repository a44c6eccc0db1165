"""Attractors that are easy to count wrongly."""

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import planescan as ps
from labels import ESCAPED, UNSTABLE, centres, kinds
from planescan.attractors import discovery, mapping
from scans import basins, count, shares, words
from systems import HOLLING, HOLLING_STARTS

pytestmark = pytest.mark.usefixtures("_narrow_kernels")


def quadratic(state, r=0.0, twist=0.0, coupling=0.0):
    """The delayed logistic map, or a map with no friction, or a prey whose predator is absent."""
    x, y = state
    delayed = r * x * (1 - y), x
    frictionless = y, twist * y - x - y * y
    prey = 3.9 * x * (1 - x) - x * y, coupling * x * y
    others = jnp.where(twist > 0, jnp.stack(frictionless), jnp.stack(prey))
    return jnp.where(r > 0, jnp.stack(delayed), others)


def neutral(state, k=0.0, wells=0.0):
    """A memristor map with a line of fixed points, or two wells beside a constant."""
    x, q = state
    return k * (q * q - 1) * x + wells * x * (1.1 - 0.1 * x * x), q + jnp.where(k > 0, x, 0)


QUADRATIC, NEUTRAL = ps.Map(quadratic, ("x", "y")), ps.Map(neutral, ("x", "q"))
SQUARE = {"x": (0.3, 0.6), "y": (0.3, 0.6)}


def test_a_circle_that_fills_slowly_is_one_attractor():
    result = count(QUADRATIC, {"r": 2.0908 + np.linspace(-2e-4, 2e-4, 21)}, starts=SQUARE)
    assert (result["attractors"] == 1).all()
    assert result["unresolved_starts"][10] == 0
    grid = dict.fromkeys("xy", centres(0.3, 0.6, 20))
    whole = basins(QUADRATIC, grid, params={"r": 2.0908})
    assert (kinds(whole), whole["attractor_fraction"].item()) == (["quasiperiodic"], 1)
    angles = np.arctan2(*(whole["attractor_points"][0] - (1 - 1 / 2.0908)).values.T)
    assert np.diff(np.sort(angles)).max() < 0.1  # its points go all round


def test_the_delayed_logistic_map_never_has_two():
    result = count(QUADRATIC, {"r": np.linspace(1.99, 2.17, 1000)}, starts=SQUARE, samples=16)
    assert result["attractors"].max() == 1
    assert (result["unresolved_starts"] == 0).mean() > 0.99


def test_tori_without_friction_are_not_counted():
    box = {"x": (0.01, 0.1), "y": (0.01, 0.1)}
    result = count(QUADRATIC, {"twist": [0.5, 1.2]}, starts=box, samples=8, max_steps=100_000)
    assert (result["attractors"] == 0).all()
    assert (result["unresolved_starts"] == 8).all()


def test_chaos_on_an_axis_is_an_attractor_only_if_the_axis_attracts():
    grid = {"x": [0.3, 0.6], "y": [0, 0.01]}
    closed = basins(QUADRATIC, grid, params={"coupling": 1})
    assert (kinds(closed), closed["attractor_fraction"].item()) == (["chaotic"], 1)
    invaded = basins(QUADRATIC, grid, params={"coupling": 3.5})
    assert invaded["basin"].values.T.tolist() == [[UNSTABLE] * 2, [0, 0]]


def test_a_line_of_fixed_points_is_one_entry():
    result = basins(NEUTRAL, dict.fromkeys("xq", np.linspace(-1, 1, 60)), params={"k": 1.78})
    assert kinds(result) == ["chaotic", "continuum"]
    assert result["attractor_fraction"][0] == pytest.approx(0.80, abs=0.01)
    assert result["basin"].isin([1, UNSTABLE]).mean() == pytest.approx(0.13, abs=0.01)
    # From q = 1 the first step lands exactly on the line, at 1 + x, also where the line repels.
    repels = np.abs(1.78 * ((1 + result["x"].values) ** 2 - 1)) > 1
    assert result["basin"].values[:, -1].tolist() == np.where(repels, UNSTABLE, 1).tolist()
    assert (result["basin"] == ESCAPED).mean() == pytest.approx(0.07, abs=0.01)
    assert result.attrs["cells_unresolved"] == 0
    x, q = result["attractor_points"][1].dropna("point").values.T
    assert np.abs(x).max() < 1e-6
    assert (np.abs(1.78 * (q * q - 1)) < 1).all()  # where the line attracts
    assert q.min() < 0 < q.max()
    line = shares(NEUTRAL, {"k": [1.77, 1.78]}, starts={"x": (-1, 1), "q": (-1, 1)}, samples=200)
    assert words(line["regime"][1, :2]) == ["chaotic", "continuum"]
    assert line["attractor"][:, :3].values.tolist() == [[0, 1, -1]] * 2


@pytest.mark.parametrize("q", [[0.5], np.linspace(0, 1, 5)])
def test_two_continua_side_by_side_are_two(q):
    result = basins(NEUTRAL, {"x": [-2, -0.5, 0.5, 2], "q": q}, params={"wells": 1})
    assert kinds(result) == ["continuum"] * 2
    assert (result["basin"].values.T == [0, 0, 1, 1]).all()


def test_a_full_table_keeps_the_largest_basins(monkeypatch):
    """The wells of a cosine in sqrt(x), whose widths grow with x."""
    for module in (discovery, mapping):
        monkeypatch.setattr(module, "MOST_ATTRACTORS", 16)
    wells = ps.Map(lambda x: x - 0.2 * jnp.sqrt(x) * jnp.sin(2 * jnp.pi * jnp.sqrt(x)), "x")
    with pytest.warns(ps.PlanescanWarning, match="16 attractors with the largest basins"):
        result = basins(wells, {"x": centres(0.5**2, 24.5**2, 3000)})
    np.testing.assert_allclose(result["attractor_average"][:, 0], np.arange(9, 25) ** 2)
    legend = ps.plot.basins(result, ax=Figure().add_subplot()).get_legend()
    labels = [text.get_text().partition(":")[0] for text in legend.texts]
    assert labels == [*map(str, range(4, 16)), "other attractors", "unresolved"]


def test_a_return_map_has_a_basin():
    def van_der_pol(state):
        x, v = state
        return v, (1 - x * x) * v - x

    flow = ps.Flow(van_der_pol, ("x", "v"), dt=0.05, initial=(1, 0))
    returns = flow.poincare(lambda state: state[1], direction=-1)
    result = basins(returns, {"x": np.linspace(0.5, 3, 8)}, transient=1000, steps=1000)
    assert result["basin"].values.tolist() == [0] * 8
    assert result["attractor_average"][0, 0] == pytest.approx(2.00862, abs=1e-4)


def test_starts_on_the_axes_are_not_given_to_a_cycle_that_passes_near_them():
    def rosenzweig(state):
        x, y = state
        return 0.8 * x * (1 - x / 15) - x * y / (1 + x), 0.6 * x * y / (1 + x) - 0.1 * y

    result = basins(ps.Flow(rosenzweig, ("x", "y")), {"x": [0, 5], "y": [0, 5]})
    assert result["basin"].values.tolist() == [[UNSTABLE, UNSTABLE], [UNSTABLE, 0]]


def test_the_shares_of_hollings_map():
    """The known values are those of 100 x 100 starts, followed in NumPy."""
    result = shares(HOLLING, {"a": [6.1, 6.2, 6.35]}, starts=HOLLING_STARTS, samples=20_000)
    assert result["attractor"][:, :2].values.tolist() == [[0, -1], [0, 1], [1, -1]]
    assert result["period"][1, :2].values.tolist() == [0, 4]
    expected = [[0.2523, 0], [0.1838, 0.0590], [0.2287, 0]]
    np.testing.assert_allclose(result["fraction"][:, :2], expected, atol=0.01)
    assert (result["unresolved_fraction"] == 0).all()
    plane = shares(HOLLING, {"a": [6.1, 6.2, 6.35], "d": [3.43, 3.431]}, starts=HOLLING_STARTS)
    legend = ps.plot.basin_stability(plane, ax=Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.texts] == ["4 + torus", "4", "torus"]


def test_newtons_basins_are_of_wada():
    result = basins(ps.models.newton, dict.fromkeys(ps.models.newton.state, centres(-2, 2, 400)))
    assert ps.wada_fraction(result) > 0.95
