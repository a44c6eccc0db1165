import numpy as np
import pytest

import planescan as ps
from planescan.models import logistic, rm_exponential
from scans import RICH, assert_same_results

ODD = ps.Map(lambda x, r: r * x * (1 - x * x), "x")


def count(system, axes, **options):
    return ps.multistability(system, axes, progress=False, backend="cpu", **options)


def test_symmetric_attractors_split_and_merge(tmp_path):
    # One rest point, then twins: points, cycles, chaos. They merge at 2.598 and are gone at 3.
    axes, starts = {"r": [0.5, 1.5, 2.1, 2.5, 2.8, 3.1]}, {"x": (-1, 1)}
    result = count(ODD, axes, starts=starts)
    assert result["attractors"].values.tolist() == [1, 2, 2, 2, 1, 0]
    assert result["escaped_starts"].values.tolist() == [0] * 5 + [32]
    assert_same_results(count(ODD, axes, starts=starts, tile=1, store=tmp_path / "n.zarr"), result)
    with pytest.raises(ps.PlanescanError, match="starts"):
        count(ODD, axes, starts=starts, seed=1, store=tmp_path / "n.zarr")


def test_the_logistic_map_never_has_two():
    result = count(logistic, {"r": np.linspace(2.5, 3.99, 100)}, starts={"x": (0, 1)}, samples=8)
    assert (result["attractors"] == (result["unresolved_starts"] < 8)).all()
    assert (result["attractors"] == 1).mean() > 0.97


def test_published_counts():
    starts = {"x": (0.1, 20), "y": (20, 30)}
    result = count(
        rm_exponential, {"K": [38.186, 40.039, 40.02]}, params=RICH, starts=starts, samples=200
    )
    assert result["attractors"].values.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("axes", "starts", "message"),
    [
        ({}, {"x": 1}, "ranges"),
        ({}, {"x": (1, 0)}, "low, high"),
        ({}, {"z": (0, 1)}, "not a state variable"),
        ({"x": [0.1]}, {"x": (0, 1)}, "starts="),
    ],
)
def test_bad_starts(axes, starts, message):
    with pytest.raises(ps.PlanescanError, match=message):
        count(logistic, axes, starts=starts)
