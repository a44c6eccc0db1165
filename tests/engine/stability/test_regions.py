"""Stability over a grid."""

import numpy as np
import pytest
import xarray as xr

import planescan as ps
from planescan import PlanescanError, models
from planescan.stability import stability_scan

# Several of these cells lie exactly on a bifurcation curve.
AXES = {"a": np.linspace(1, 4, 31), "d": np.linspace(1, 4, 31)}


def verdicts(result):
    return np.array(result["stability"].attrs["flag_meanings"].split())[result["stability"]]


@pytest.fixture(scope="module")
def plane():
    return stability_scan(models.prey_predator, AXES, progress=False)


def test_every_cell_of_prey_predator_matches_the_closed_form(plane):
    a, d = np.meshgrid(*AXES.values(), indexing="ij")
    eaten = a * (1 - 1 / d) - 1
    trace, determinant = 2 - a / d, 1 - a / d + eaten
    root = np.sqrt(trace**2 - 4 * determinant + 0j)
    radius = np.maximum(abs(trace + root), abs(trace - root)) / 2
    # On a branch point, and for a double multiplier, only half the digits are determined.
    np.testing.assert_allclose(plane["fixed_point"], np.dstack([1 / d, eaten / 0.2]), atol=1e-7)
    np.testing.assert_allclose(plane["spectral_radius"], radius, atol=1e-7)
    assert (plane["positive"] == (eaten > 1e-9)).all()
    expected = np.select(
        [abs(radius - 1) < 1e-9, radius < 1, root.imag != 0, trace < -1e-9],
        ["neutral", "stable", "unstable_complex", "unstable_flip"],
        "unstable_real",
    )
    assert len(np.unique(expected)) == 5
    assert (verdicts(plane) == expected)[abs(trace) > 1e-9].all()
    assert (plane["unstable_directions"].values[expected == "unstable_complex"] == 2).all()


def test_tiles_and_storage_change_nothing(plane, tmp_path):
    store = tmp_path / "regions.zarr"
    stability_scan(models.prey_predator, AXES, store=store, tile=300, threads=2, progress=False)
    xr.testing.assert_equal(ps.open(store).load(), plane)
    with pytest.raises(PlanescanError, match="holds a different scan"):
        stability_scan(models.prey_predator, AXES, store=store, guess=(0.5, 0))


def test_cells_beyond_a_fold_are_data():
    a = np.linspace(-0.5, 1, 50)
    result = stability_scan(models.henon, {"a": a}, guess=(0.9, 0.3), progress=False)
    exists = a > -(0.7**2) / 4
    assert ((verdicts(result) == "not_found") == ~exists).all()
    assert result["spectral_radius"][~exists].isnull().all()
    expected = 2 / (0.7 + np.sqrt(0.7**2 + 4 * a[exists]))
    assert result["fixed_point"].values[exists, 0] == pytest.approx(expected, rel=1e-12)


def test_an_absent_species_is_not_positive():
    axes = {"a": np.linspace(1.1, 2.9, 10)}
    result = stability_scan(models.prey_predator, axes, guess=(0.5, 0), progress=False)
    assert result["fixed_point"].values[:, 0] == pytest.approx(1 - 1 / axes["a"])
    assert not result["positive"].any()


def test_a_cycle_is_not_mistaken_for_the_point_that_it_comes_from():
    r = np.linspace(2.805, 3.995, 120)
    result = stability_scan(models.logistic, {"r": r}, guess=0.8, period=2, progress=False)
    expected = np.where(r > 3, np.abs(4 + 2 * r - r**2), np.nan)
    np.testing.assert_allclose(result["spectral_radius"], expected, atol=1e-9)


def test_the_units_of_the_state_do_not_matter():
    sizes = np.geomspace(1e-12, 1e12, 25)
    result = stability_scan(models.ricker, {"K": sizes}, guess=1, at={"K": 1}, progress=False)
    assert result["fixed_point"].values[:, 0] == pytest.approx(sizes, rel=1e-9, abs=0)
    assert result["positive"].all()


def test_no_axes_give_one_cell():
    result = stability_scan(models.logistic, params={"r": 2.5}, guess=0.5, progress=False)
    assert float(result["spectral_radius"]) == pytest.approx(0.5)


def test_a_default_start_that_loses_a_species_is_pointed_out():
    with pytest.warns(ps.PlanescanWarning, match="y is 0. Pass guess="):
        stability_scan(models.prey_predator, {"a": [3, 3.5], "d": [3, 3.5]}, progress=False)


def test_one_side_of_a_pitchfork_does_not_slip_onto_its_stem():
    pitchfork = ps.Map(lambda x, c: x + (c - 3) * (x - 1) - (x - 1) ** 3, "x")
    c = np.linspace(2.5, 3.5, 400)
    result = stability_scan(pitchfork, {"c": c}, guess=1.5, progress=False)
    expected = 1 + np.sqrt(np.where(c > 3, c - 3, np.nan))
    np.testing.assert_allclose(result["fixed_point"][:, 0], expected, rtol=1e-10)


def test_a_start_cannot_be_an_axis():
    with pytest.raises(PlanescanError, match="'x' is not a parameter"):
        stability_scan(models.henon, {"x": [0, 1]})
