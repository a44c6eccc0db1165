"""Starts that are functions of the parameters."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.grids import Grid, traced_rule
from scans import regimes, scan


def still(state, K=4.0, c=1.0):
    return state


def starts(initial, axes=None, default=None):
    grid = Grid(ps.Map(still, ("x", "y"), initial=default), axes, initial, None, "float64")
    return grid.points(np.arange(grid.size))[0].tolist()


@pytest.mark.parametrize(
    "function",
    [
        lambda K: (K / 2, 1),
        lambda K, c: [K / 2, c],
        lambda K, half=0.5: jnp.array([K * half, 1]),
        lambda K: {"y": 1, "x": K / 2},
    ],
)
def test_a_function_gives_each_cell_its_start(function):
    assert starts(function, {"K": [2.0, 6.0]}) == [[1, 1], [3, 1]]
    assert starts(None, None, function) == [[2, 1]]


def test_an_axis_comes_first_and_the_default_last():
    def default(K):
        return K, -K

    assert starts(lambda K: (K, K), {"y": [7.0]}) == [[4, 7]]
    assert starts(lambda K: {"x": 2 * K}, None, (0, 9)) == [[8, 9]]
    assert starts(lambda K: {"x": 2 * K}, None, default) == [[8, -4]]
    assert starts({"x": 5}, None, default) == [[5, -4]]
    assert starts((5, 6), None, default) == [[5, 6]]


@pytest.mark.parametrize(
    ("initial", "axes", "message"),
    [
        (lambda k: (k, 1), None, "'k' is not a parameter.*Did you mean 'K'"),
        (lambda K: (K, 1, 2), None, "length 3"),
        (lambda K: None, None, "returns None"),
        (lambda K: {"z": K}, None, "'z' is not a state variable"),
        (lambda K: {"x": K}, None, "no start for y"),
        (lambda K: (np.exp(K), 1), {"K": [1.0, 2.0]}, "(?s)initial passes.*NumPy.*test_starts.py"),
        (lambda K: (K * 1j, 1), None, r"z = x \+ 1j\*y"),
        ((1j, 0), None, r"z = x \+ 1j\*y"),
        (np.array([1j, 0]), None, r"z = x \+ 1j\*y"),
        ((0, 0), {"x": np.array([1j, 2j])}, r"z = x \+ 1j\*y"),
        ((0, 0), {"c": [1j, 2j]}, "'c.real' and 'c.imag'"),
    ],
)
def test_bad_starts_are_explained(initial, axes, message):
    with pytest.raises(ps.PlanescanError, match=message):
        starts(initial, axes)


def test_a_function_that_fails_everywhere_is_reported():
    system = ps.Map(still, ("x", "y"), initial=lambda K: (jnp.sqrt(-K), 1))
    with pytest.raises(ps.PlanescanError, match="initial gives x = nan"):
        traced_rule(Grid(system, None, None, None, "float64"))
    with pytest.warns(ps.PlanescanWarning, match="initial gives x = nan"):
        traced_rule(Grid(system, {"K": [1.0, 2.0]}, None, None, "float64"))


@pytest.mark.exhaustive
def test_in_log_coordinates_a_bad_start_escapes_and_follow_begins_afresh():
    system = ps.Map(lambda x, p=(0.0,): x, "x", initial=lambda p: p[0]).in_log_coordinates()
    call = {"measure": ["regime", "average"], "transient": 100, "steps": 100}
    axes = {"p[0]": [-1.0, 2.0, 3.0]}
    alone, followed = (scan(system, axes, follow=name, **call) for name in (None, "p[ 0 ]"))
    assert regimes(alone)[0] == "escaped"
    np.testing.assert_allclose(alone["average"][:, 0], [np.nan, 2, 3], rtol=1e-12)
    np.testing.assert_allclose(followed["average"][:, 0], [np.nan, 2, 2], rtol=1e-5)  # it is nudged


def two_wells(state, p={"a": 1.0}):  # noqa: B006
    """y keeps its start, and x has two attractors if a * y > 1."""
    x, y = state
    return jnp.tanh(p["a"] * jnp.round(y) * x), (y + jnp.round(y)) / 2


@pytest.mark.exhaustive
def test_basins_and_multistability_take_a_function():
    system, call = (
        ps.Map(two_wells, ("x", "y")),
        {"progress": False, "transient": 200, "steps": 200},
    )
    call["initial"] = lambda p: (5.0, 4 * p["a"])
    counts = ps.multistability(system, {"p.a": [0.25, 0.75]}, starts={"x": (-1, 1)}, **call)
    assert counts["attractors"].values.tolist() == [1, 2]
    found = ps.basins(system, {"x": [-0.5, 0.5]}, params={"p.a": 0.75}, **call)
    assert found["attractor_average"].sel(variable="y").values.tolist() == [3, 3]


@pytest.mark.exhaustive
def test_the_stability_tools_take_entries_and_a_function():
    system = ps.Map(lambda x, p=(3.0, 1.0), k=0: p[0] * x * (1 - x / (1.0, 50.0)[k]), "x")
    r = np.array([1.5, 2.5, 3.5])
    call = {"guess": lambda p, k: (1.0, 50.0)[k] * (1 - 1 / p[0])}
    found = ps.stability_scan(system, {"p[0]": r}, params={"k": 1}, progress=False, **call)
    np.testing.assert_allclose(found["fixed_point"][:, 0], 50 * (1 - 1 / r), rtol=1e-12)
    np.testing.assert_allclose(found["spectral_radius"], abs(2 - r), rtol=1e-12)
    (flip,) = ps.bifurcations(system, {"p[0]": (2, 3.5)}, **call)
    assert flip.params["p[0]"] == pytest.approx(3, abs=1e-9)
