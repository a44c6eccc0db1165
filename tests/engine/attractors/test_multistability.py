import numpy as np
import pytest

import planescan as ps
from planescan.models import logistic
from scans import assert_same_results
from systems import CURVE


def count(system, axes, **options):
    return ps.multistability(system, axes, progress=False, backend="cpu", **options)


def test_symmetric_attractors_split_and_merge(tmp_path):
    # One rest point, then twins: points, cycles, chaos. They merge at 2.598 and are gone at 3.
    axes = {"gain": [0.5, 1.5, 2.1, 2.5, 2.8, 3.1]}
    odd = {"params": {"cube": -1}, "starts": {"x": (-1, 1)}}
    result = count(CURVE, axes, **odd)
    assert result["attractors"].values.tolist() == [1, 2, 2, 2, 1, 0]
    assert result["escaped_starts"].values.tolist() == [0] * 5 + [32]
    assert_same_results(count(CURVE, axes, tile=1, store=tmp_path / "n.zarr", **odd), result)
    with pytest.raises(ps.PlanescanError, match="starts"):
        count(CURVE, axes, seed=1, store=tmp_path / "n.zarr", **odd)


def test_the_logistic_map_never_has_two():
    result = count(logistic, {"r": np.linspace(2.5, 3.99, 100)}, starts={"x": (0, 1)}, samples=8)
    assert (result["attractors"] == (result["unresolved_starts"] < 8)).all()
    assert (result["attractors"] == 1).mean() > 0.97
