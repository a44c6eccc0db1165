"""Starts that are functions of the parameters, in each of the tools."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from scans import regimes, scan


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


def test_the_stability_tools_take_entries_and_a_function():
    system = ps.Map(lambda x, p=(3.0, 1.0), k=0: p[0] * x * (1 - x / (1.0, 50.0)[k]), "x")
    r = np.array([1.5, 2.5, 3.5])
    call = {"guess": lambda p, k: (1.0, 50.0)[k] * (1 - 1 / p[0])}
    found = ps.stability_scan(system, {"p[0]": r}, params={"k": 1}, progress=False, **call)
    np.testing.assert_allclose(found["fixed_point"][:, 0], 50 * (1 - 1 / r), rtol=1e-12)
    np.testing.assert_allclose(found["spectral_radius"], abs(2 - r), rtol=1e-12)
    (flip,) = ps.bifurcations(system, {"p[0]": (2, 3.5)}, **call)
    assert flip.params["p[0]"] == pytest.approx(3, abs=1e-9)
