"""`dtype="mixed"`: most steps in float32, and no verdict that rests on its rounding."""

import numpy as np
import pytest

import planescan as ps
from planescan.models import henon, logistic
from scans import assert_as_in_float64, assert_same_results, henon_plane, mixed, scan


@pytest.mark.parametrize("steps", [10_000, "auto"])
def test_cycles_are_those_of_float64_and_rounding_closes_no_chaos(steps):
    plane = {"a": np.linspace(1.2, 1.4, 40), "b": np.linspace(0.2, 0.3, 40)}
    result, exact = (scan(henon, plane, steps=steps, dtype=t) for t in ("mixed", "float64"))
    assert (result["regime"] != exact["regime"]).mean() <= 0.003
    cycles = ((result["period"] == exact["period"]) & (exact["period"] > 0)).values
    assert cycles.sum() > 100
    # A chaotic transient can end on another cycle of the same period.
    assert np.quantile(abs(result["mle"] - exact["mle"]).values[cycles], 0.97) < 1e-6


def test_an_axis_finer_than_float32_is_scanned_in_float64():
    axis = {"r": np.linspace(3.5699456, 3.5699466, 200)}
    assert_same_results(mixed(logistic, axis), scan(logistic, axis))


def test_only_the_fine_part_of_an_axis_is_scanned_in_float64():
    axis = {"r": [3.8, 3.9, 3.9000001, 3.95]}
    result, exact = mixed(logistic, axis)["mle"], scan(logistic, axis)["mle"]
    assert np.isclose(result, exact, rtol=1e-12, atol=0).tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    "options",
    [
        {"params": {"r": 4}, "initial": 0.75},  # on an unstable fixed point
        {"params": {"r": 4.001}},  # an escape
        {"params": {"r": 4}, "initial": 0.75, "transient": 1000},
        {"params": {"r": 4}, "initial": 0.25, "steps": "auto"},  # it lands there
    ],
    ids=str,
)
def test_what_float32_cannot_settle_is_as_in_float64(options):
    assert_as_in_float64(logistic, **options)


def test_store(tmp_path):
    store = tmp_path / "mixed.zarr"
    for _ in range(2):
        assert_same_results(mixed(henon, henon_plane(), store=store), mixed(henon, henon_plane()))
    assert ps.refine(store, progress=False).attrs["dtype"] == "mixed"
    with pytest.raises(ps.PlanescanError, match="dtype: mixed there, float64 here"):
        scan(henon, henon_plane(), store=store)
