import numpy as np
import pytest

import planescan as ps
from planescan.models import logistic
from scans import assert_same_results, count
from systems import CURVE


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
    result = count(logistic, {"r": np.linspace(2.9, 4, 2000)}, starts={"x": (0, 1)}, samples=16)
    assert (result["attractors"] == (result["unresolved_starts"] < 16)).all()
    assert (result["unresolved_starts"] == 0).mean() > 0.995


def test_thin_bands_of_chaos_are_one_attractor():
    """Just past the end of the cascades of period 1 and of period 3."""
    axis = np.add.outer([3.5699456719, 3.8494336812], np.geomspace(1e-6, 1e-3, 25)).ravel()
    result = count(logistic, {"r": axis}, starts={"x": (0, 1)})
    assert (result["attractors"] == 1).all()


def test_chaos_that_seldom_changes_sides_is_one_attractor():
    """The twins merge at 3 sqrt(3) / 2. So soon after that, an orbit stays on a side for long."""
    gains = 27**0.5 / 2 + np.array([-1e-4, 1e-10, 1e-9, 1e-8, 1e-7])
    result = count(CURVE, {"gain": gains}, params={"cube": -1}, starts={"x": (-1, 1)})
    assert result["attractors"].values.tolist() == [2, 1, 1, 1, 1]
    assert (result["unresolved_starts"] == 0).all()


def test_a_chaotic_transient_is_not_counted():
    result = count(logistic, {"r": [4 + 4e-9]}, starts={"x": (0, 1)}, max_steps=100_000)
    assert result["attractors"] == 0
    assert 0 < result["unresolved_starts"] == 32 - result["escaped_starts"]
