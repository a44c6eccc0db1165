"""Grids of every shape, and requests that must be refused."""

import jax.numpy as jnp
import numpy as np
import pytest

import planescan as ps
from planescan.execution import backends
from planescan.models import henon, logistic, two_patch
from planescan_kernels import CpuBackend
from scans import assert_same_results, henon_plane, regimes, scan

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
    halve = ps.Map(lambda x: x / 2, "x")
    assert scan(halve, {"x": jnp.arange(3)})["period"].values.tolist() == [1, 1, 1]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_bits_do_not_depend_on_tiles_threads_or_width(dtype, monkeypatch):
    def run(**options):
        axes = {"e1": np.linspace(0, 8, 13), "e2": np.linspace(0, 25, 11)}
        measure = ["mle", "period", "regime", "average"]
        return scan(
            ps.models.rm_exponential, axes, measure=measure, dtype=dtype, steps=3001, **options
        )

    expected = run()
    for options in ({"tile": 1, "threads": 1}, {"tile": 37, "threads": 3}):
        assert_same_results(run(**options), expected)
    for width in (1, 8):
        monkeypatch.setattr(backends, "cpu_backend", lambda width=width: CpuBackend(width=width))
        assert_same_results(run(), expected)


def test_following_an_axis_shows_hysteresis():
    def periods(values):
        result = scan(two_patch, {"d2": values}, params={"d1": 0.29}, follow="d2")
        return result["period"].sortby("d2")

    # The fixed point loses its stability at 0.55202, in a flip with no small cycle to take over.
    forwards = periods(np.linspace(0.5, 0.57, 36))
    backwards = periods(np.linspace(0.57, 0.5, 36))
    assert ((forwards == 1) == (forwards["d2"] < 0.55202)).all()
    assert ((forwards.values == 1) & (backwards.values == 2)).any()


def test_following_is_the_same_for_any_tiles_and_restarts_after_an_escape():
    axes = {"a": [1.0, 1.4, 2.5, 1.3, 0.2], "b": [0.1, 0.2, 0.3]}
    result = scan(henon, axes, follow="a", **SHORT)
    assert_same_results(scan(henon, axes, follow="a", tile=1, **SHORT), result)
    assert_same_results(result.isel(a=[0, 2, 3]), scan(henon, axes, **SHORT).isel(a=[0, 2, 3]))
    assert (result["mle"][1] != scan(henon, axes, **SHORT)["mle"][1]).all()


def test_a_followed_species_returns_when_it_can():
    for system in (ps.models.ricker, ps.models.ricker.in_log_coordinates()):
        result = scan(system, {"r": [-1, 0.5]}, follow="r", measure="average")
        np.testing.assert_allclose(result["average"][:, 0], [0, 1], atol=1e-9)


def test_the_count_of_unresolved_cells(capsys):
    result = scan(logistic, {"r": [2.5, 3]}, progress=True)
    assert regimes(result) == ["periodic", "unresolved"]
    assert "1 of 2 cells" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": {"alpha": [1]}}, "'alpha' is not a parameter or state variable of henon"),
        ({"axes": {"A": [1]}}, "Did you mean 'a'"),
        ({"params": {"bb": 1}}, "Did you mean 'b'"),
        ({"params": {"x": 1}}, "initial="),
        ({"params": {"a": np.nan}}, "NaN"),
        ({"params": {"a": [1, 2]}}, "make it an axis"),
        ({"params": {"a": 1}, "axes": {"a": [1]}}, "both an axis and in params"),
        ({"axes": [1, 2]}, "must map names"),
        ({"axes": {"a": []}}, "empty"),
        ({"axes": {"a": [1, np.nan]}}, "NaN"),
        ({"axes": {"a": 1.2}}, "params="),
        ({"axes": {"a": np.ones((2, 2))}}, "shape"),
        ({"axes": {"a": ["1"]}}, "real numbers"),
        ({"initial": (1, 2, 3)}, "length 3, but the state of henon has length 2"),
        ({"initial": (1, np.inf)}, "infinity"),
        ({"initial": {"z": 1}}, "not a state variable"),
        ({"steps": 0}, "at least 1"),
        ({"transient": 1.5}, "whole number"),
        ({"dtype": "float16"}, "float64, float32"),
        ({"backend": "gpu"}, "not a back end"),
        ({"threads": 0}, "at least 1"),
        ({"devices": [0]}, "cuda"),
        ({"client": "tcp://scheduler"}, "Client"),
        ({"follow": "b"}, "axis to follow"),
        ({"store": 3}, "path, a URL"),
        ({"axes": dict.fromkeys("abx", np.arange(4e3))}, "GB of memory.*store="),
    ],
)
def test_bad_request(options, message):
    with pytest.raises(ps.PlanescanError, match=message):
        scan(henon, **options)


def test_missing_values():
    system = ps.Map(lambda x, rate: rate * x, "x")
    with pytest.raises(ps.PlanescanError, match="no value for 'rate'"):
        scan(system, initial=1)
    with pytest.raises(ps.PlanescanError, match="no start for x"):
        scan(system, params={"rate": 1})
    with pytest.raises(ps.PlanescanError, match=r"ps\.Map"):
        scan(lambda x: x, henon_plane())
