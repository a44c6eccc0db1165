"""Grids of every shape."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, logistic
from scans import assert_same_results, harvesting_plane, regimes, scan
from systems import CURVE, line

SHORT = {"transient": 500, "steps": 500}


def test_each_cell_is_the_orbit_of_its_own_coordinates():
    axes = {"y": [0.1, -0.1], "b": np.geomspace(0.3, 0.01, 3), "a": [1.4, 0.3, 1.0, 2.5]}
    result = scan(henon, axes, tile=5, **SHORT)
    assert result["mle"].dims == ("y", "b", "a")
    for place in np.ndindex(2, 3, 4):
        cell = result.isel(dict(zip(axes, place, strict=True)))
        values = {name: float(cell[name]) for name in axes}
        single = scan(henon, initial={"y": values.pop("y")}, params=values, **SHORT)
        assert_same_results(single, cell)


def test_no_start_is_needed_when_axes_give_it_all():
    assert scan(CURVE, {"x": jnp.arange(3)}, params=line(0.5))["period"].values.tolist() == [
        1,
        1,
        1,
    ]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_bits_do_not_depend_on_tiles_or_threads(dtype):
    run = partial(scan, ps.models.rm_exponential, harvesting_plane(9), dtype=dtype, steps=3001)
    expected = run()
    for options in ({"tile": 1, "threads": 1}, {"tile": 37, "threads": 3}):
        assert_same_results(run(**options), expected)


def test_following_is_the_same_for_any_tiles_and_restarts_after_an_escape():
    axes = {"a": [1.0, 1.4, 2.5, 1.3, 0.2], "b": [0.1, 0.2, 0.3]}
    result = scan(henon, axes, follow="a", **SHORT)
    assert_same_results(scan(henon, axes, follow="a", tile=1, **SHORT), result)
    assert_same_results(result.isel(a=[0, 2, 3]), scan(henon, axes, **SHORT).isel(a=[0, 2, 3]))
    assert (result["mle"][1] != scan(henon, axes, **SHORT)["mle"][1]).all()


def test_the_count_of_unresolved_cells(capsys):
    result = scan(logistic, {"r": [2.5, 3]}, progress=True)
    assert regimes(result) == ["periodic", "unresolved"]
    assert "1 of 2 cells" in capsys.readouterr().err


MICRO, MU = "\u00b5", "\u03bc"


def test_names_are_matched_as_python_matches_them():
    phi, other_phi = "\u03d5", "\u03c6"
    system = ps.Map(lambda x, μ=0.5: μ * x + 0.1, phi, periodic={other_phi: 1}, initial={phi: 0})
    assert system.parameters == (MU,)
    result = scan(system, {MICRO: [0.25]}, initial={other_phi: 0.3}, follow=MICRO, measure="mle")
    assert result["mle"].sel({MU: 0.25}) == pytest.approx(np.log(0.25))
    (point,) = ps.fixed_points(system, {other_phi: (0, 0.9)}, params={MICRO: 0.75})
    assert point.state == pytest.approx([0.4])
    with pytest.raises(ps.PlanescanError, match="twice"):
        scan(system, {MICRO: [0.1], MU: [0.2]})
