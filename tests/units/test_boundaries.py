import math

import numpy as np
import pytest
import xarray as xr

import planescan as ps
from planescan.stores import piecewise


def labelled(labels):
    return xr.Dataset({"basin": (("x", "y"), np.asarray(labels, np.int16))})


def test_entropy_of_one_straight_boundary():
    labels = np.zeros((21, 20))
    labels[:, 12:], labels[0, 0] = -2, -4  # escape counts as a basin, and unresolved does not
    mixed = -(0.4 * math.log(0.4) + 0.6 * math.log(0.6))
    assert ps.basin_entropy(labelled(labels)) == pytest.approx((mixed / 4, mixed))


def test_one_basin_has_no_boundary():
    result = labelled(np.zeros((40, 40)))
    assert ps.basin_entropy(result) == pytest.approx((0, np.nan), nan_ok=True)
    assert np.isnan(ps.uncertainty_exponent(result).exponent)


def test_smooth_and_riddled_boundaries_in_slabs_of_any_size(monkeypatch):
    x, y = np.indices((400, 400))
    disc = labelled(np.hypot(x - 200, y - 200) < 120)
    noise = labelled(np.random.default_rng(0).integers(0, 3, (400, 400)))
    assert ps.uncertainty_exponent(disc).exponent == pytest.approx(1, abs=0.02)
    assert ps.uncertainty_exponent(noise).exponent == pytest.approx(0, abs=0.01)
    assert ps.basin_entropy(noise, box=20).boundary == pytest.approx(math.log(3), abs=0.01)
    whole = *ps.uncertainty_exponent(disc), *ps.basin_entropy(disc)
    monkeypatch.setattr(piecewise, "_CELLS_PER_SLAB", 3000)
    assert (*ps.uncertainty_exponent(disc), *ps.basin_entropy(disc)) == pytest.approx(whole)


def test_grids_that_are_too_small():
    for measure in (ps.basin_entropy, ps.uncertainty_exponent):
        with pytest.raises(ps.PlanescanError, match="grid"):
            measure(labelled(np.zeros((4, 4))))


def test_smooth_boundaries_meet_only_at_a_point(monkeypatch):
    x, y = np.indices((400, 400)) - 199.5
    sectors = labelled(np.arctan2(y, x) % math.tau // (math.tau / 3))
    assert 0 < ps.wada_fraction(sectors) < 0.06
    assert 0 < ps.wada_fraction(sectors, radius=2) < 0.02
    stripes = labelled(np.select([x < -50, x < 50], [0, -2], 1))
    assert ps.wada_fraction(stripes) == 0
    noise = labelled(np.random.default_rng(0).integers(0, 3, (400, 400)))
    assert ps.wada_fraction(noise) == 1
    whole = ps.wada_fraction(sectors), ps.wada_fraction(noise, radius=1)
    monkeypatch.setattr(piecewise, "_CELLS_PER_SLAB", 3000)
    assert (ps.wada_fraction(sectors), ps.wada_fraction(noise, radius=1)) == whole


def test_two_basins_cannot_be_of_wada():
    with pytest.raises(ps.PlanescanError, match="three basins"):
        ps.wada_fraction(labelled(np.eye(5)))
