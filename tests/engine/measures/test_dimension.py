import numpy as np
import pytest

import planescan as ps
from planescan.models import henon
from scans import scan


def orbit(system, last, **options):
    return scan(system, measure=ps.States(last=last), steps=last, **options)["states"]


def test_henon_and_its_delay_embeddings():
    states = orbit(henon, 10_000)
    found = ps.correlation_dimension(states)
    assert float(found["dimension"]) == pytest.approx(1.21, abs=0.03)
    assert 0 < found["error"] < 0.05
    assert ps.correlation_dimension(states * [1e9, 1e-9])["dimension"] == pytest.approx(
        found["dimension"]
    )
    embedded = ps.correlation_dimension(states.sel(variable="x"), embedding=range(1, 5))
    np.testing.assert_allclose(embedded["dimension"], [1, 1.21, 1.21, 1.21], atol=0.06)


def test_points_of_a_cycle():
    assert ps.correlation_dimension(orbit(henon, 500, params={"a": 1}))["dimension"] == 0
