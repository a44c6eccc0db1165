import math

import numpy as np
import pytest

from planescan.models import henon
from scans import scan
from systems import LINEAR

DERIVED = ["kaplan_yorke", "positive_exponents", "zero_exponents"]


def test_escaped_cell_has_no_counts():
    result = scan(henon, params={"a": 2.5}, measure=DERIVED)
    assert np.isnan(result["kaplan_yorke"])
    assert (result["positive_exponents"], result["zero_exponents"]) == (-1, -1)


def test_henons_dimension_and_counts():
    result = scan(henon, measure=DERIVED, steps=200_000)
    assert float(result["kaplan_yorke"]) == pytest.approx(1 + 0.4195 / 1.62347, abs=3e-3)
    assert (result["positive_exponents"], result["zero_exponents"]) == (1, 0)


def test_a_linear_map_has_the_logarithms_of_its_eigenvalues():
    params = {"xx": 0.5, "xy": 0.4, "yx": 0.1, "yy": 0.2, "shift": 1}
    result = scan(LINEAR, params=params, initial=(1, 1), measure=["mle", "spectrum"])
    assert float(result["mle"]) == pytest.approx(math.log(0.6), abs=1e-10)
    np.testing.assert_allclose(result["spectrum"], np.log([0.6, 0.1]), atol=1e-6)
