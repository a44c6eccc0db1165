import math

import numpy as np
import pytest

import planescan as ps
from planescan.models import circle, logistic, rm_exponential
from scans import scan


def test_tongues_have_exact_fractions():
    axes = {"e2": [18.41, 14.47, 16.405, 15.81, 16.03]}
    result = scan(rm_exponential, axes, params={"e1": 3.1}, measure="rotation")
    assert result["rotation"].values.tolist() == [1 / 26, 1 / 27, 2 / 53, 3 / 80, 5 / 133]


def test_rigid_rotation_keeps_sign_and_whole_turns():
    omega = np.array([-0.3, 0.1, 2.5]) * math.sqrt(2)
    result = scan(circle, {"omega": omega}, params={"K": 0}, measure=["period", "rotation"])
    np.testing.assert_allclose(result["rotation"], omega, atol=1e-12)


def test_a_map_that_wraps_its_own_angle_is_refused():
    wrapped = ps.Map(lambda x: (x + 0.3) % 1, "x", periodic={"x": 1})
    with pytest.raises(ps.PlanescanError, match="Remove any mod"):
        scan(wrapped, initial=0.1, measure="rotation")


def test_a_line_has_no_rotation():
    with pytest.raises(ps.PlanescanError, match="periodic="):
        scan(logistic, measure="rotation")
