"""The basins of the papers behind the built-in systems.

The reference fractions come from 4,000 to 8,000 random starts, and are good to 0.03.
"""

import numpy as np
import pytest

import planescan as ps
from labels import ESCAPED, centres, kinds
from planescan.models import rm_euler, rm_exponential, two_patch
from scans import RICH, basins

EULER_STARTS = {"x": centres(0, 14, 90), "y": centres(0, 40, 90)}
RICH_STARTS = {"x": centres(0.1, 20, 90), "y": centres(20, 30, 90)}


@pytest.mark.parametrize(
    ("system", "params", "fractions", "escaped"),
    [
        (rm_euler, {"K": 10.1655}, {53: 0.27, 106: 0.34}, 0.39),
        (rm_euler, {"K": 10.1711}, {54: 0.46, "chaotic": 0.14}, 0.39),
        (rm_exponential, RICH | {"K": 38.186}, {20: 0.28, 41: 0.72}, 0),
        (rm_exponential, RICH | {"K": 40.039}, {43: 0.24, 66: 0.17, 231: 0.60}, 0),
        (
            rm_exponential,
            RICH | {"K": 40.02},
            {44: 0.03, 132: 0.14, "quasiperiodic": 0.16, "chaotic": 0.67},
            0,
        ),
    ],
)
def test_published_basins(system, params, fractions, escaped):
    result = basins(system, EULER_STARTS if system is rm_euler else RICH_STARTS, params=params)
    assert kinds(result) == list(fractions)
    np.testing.assert_allclose(result["attractor_fraction"], list(fractions.values()), atol=0.03)
    assert float((result["basin"] == ESCAPED).mean()) == pytest.approx(escaped, abs=0.03)
    assert result.attrs["cells_unresolved"] == 0
    if len(fractions) == 4:
        np.testing.assert_allclose(
            result["attractor_mle"], [-0.01453, -0.00398, 0, 0.0101], atol=1e-4
        )
        np.testing.assert_allclose(result["attractor_spectrum"][3], [0.01008, -0.03277], atol=5e-4)
        np.testing.assert_allclose(result["attractor_average"][2], [8.589, 128.7061], atol=1e-3)


@pytest.mark.parametrize(
    ("d1", "d2", "expected"),
    [
        (0.32, 0.564, [1, 2]),
        (0.34, 0.564, [2, "quasiperiodic"]),
        (0.611, 0.47, [27, 27, "chaotic"]),
    ],
)
def test_published_basins_in_three_dimensions(d1, d2, expected):
    axes = {"x": centres(0, 1, 12), "u": centres(3, 7, 12), "y": centres(0, 1, 12)}
    result = basins(two_patch, axes, params={"d1": d1, "d2": d2})
    assert kinds(result) == expected
    if expected[0] == 27:  # the cycle is not symmetric, so it has a twin with the patches swapped
        one, twin, _ = result["attractor_average"].values
        np.testing.assert_allclose(np.roll(one, 2), twin, atol=1e-6)
        np.testing.assert_allclose(one, [0.5714, 5.257, 0.5736, 5.2577], atol=1e-4)


def test_labels_agree_with_the_period_of_each_start():
    result = basins(rm_euler, EULER_STARTS)
    period = ps.scan(rm_euler, EULER_STARTS, measure="period", progress=False)["period"].values
    np.testing.assert_array_equal(np.array([53, 106, 0, 0])[result["basin"].values], period)


def test_published_counts():
    starts = {"x": (0.1, 20), "y": (20, 30)}
    result = ps.multistability(
        rm_exponential,
        {"K": [38.186, 40.039, 40.02]},
        params=RICH,
        starts=starts,
        samples=200,
        progress=False,
    )
    assert result["attractors"].values.tolist() == [2, 3, 4]
