"""Systems of many variables, against closed forms and NumPy."""

import math

import numpy as np
import pytest

import planescan as ps
from large import MEASURES, RING, assert_exponents, system_like
from scans import regimes, scan


def test_the_cycles_of_a_ring_are_those_of_one_site():
    r = np.array([1.5, 2.6, 2.98, 3.2, 3.4])
    result = scan(RING, {"r": r}, measure=MEASURES, initial=np.linspace(0.4, 0.41, 100))
    assert result["period"].values.tolist() == [1, 1, 1, 2, 2]
    assert_exponents(result, np.log(np.where(r < 3, abs(2 - r), abs(4 + 2 * r - r * r) ** 0.5)))


def test_a_ring_that_starts_level_cannot_hide_that_it_is_unstable():
    # The wave that alternates from site to site has the multiplier (2 - r)(1 - 2 epsilon).
    axes, start = {"r": np.array([2.8])}, [0.4] * 100
    result = scan(RING, axes, params={"epsilon": 1.2}, measure=MEASURES, initial=start)
    assert regimes(result) == ["unstable_cycle"]
    assert_exponents(result, math.log(0.8 * 1.4))


def test_chaos_in_a_ring_follows_numpy():
    x, v, total = np.array(RING.initial), np.cos(np.arange(100.0) ** 2), 0.0

    def disperse(y):
        return 0.7 * y + 0.15 * (np.roll(y, 1) + np.roll(y, -1))

    for step in range(11_000):
        x, v = disperse(4 * x * (1 - x)), disperse(4 * (1 - 2 * x) * v)
        total += math.log(size := np.linalg.norm(v)) * (step >= 1000)
        v /= size
    result = scan(RING, {"r": np.array([4.0])}, measure=MEASURES)
    assert regimes(result) == ["chaotic"]
    assert result["mle"].item() == pytest.approx(total / 10_000, abs=0.015)  # 3 deviations


@pytest.mark.parametrize("measure", ["kaplan_yorke", "multipliers", "rotation"])
def test_what_needs_a_huge_jacobian_is_refused(measure):
    with pytest.raises(ps.PlanescanError, match=r"needs the whole Jacobian.* has 300"):
        scan(system_like(RING, 300), measure=measure)
