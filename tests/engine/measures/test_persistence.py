import math

import numpy as np
import pytest

import planescan as ps
from planescan.models import invasion, prey_predator, two_patch
from scans import BACKENDS, scan, words

MEASURES = ["invasion_rate", "persists", "average"]


@pytest.mark.exhaustive
@pytest.mark.parametrize("backend", BACKENDS)
def test_invasion_table(backend):
    result = scan(invasion, {"alpha2": [1, 1.4, 1.36]}, measure=MEASURES, backend=backend)
    prey, p, q = result["invasion_rate"].values.T
    np.testing.assert_allclose(prey, math.log(3), atol=1e-9)
    np.testing.assert_allclose(q[:2], [-0.279709, 0.056763], atol=1e-6)
    np.testing.assert_allclose(p[:2], [0.255863, -0.008064], atol=1e-6)
    assert min(p[2], q[2]) > 0
    ends = [(0.756004, 0.535572, 0), (0.991968, 0, 0.697155), (0.868694, 0.275219, 0.343251)]
    np.testing.assert_allclose(result["average"], ends, atol=1e-6)
    assert words(result["persists"]) == np.where(ends, "persists", "dies_out").tolist()


@pytest.mark.exhaustive
def test_log_coordinates_give_the_same_rates():
    plain, logged = (scan(s, measure=MEASURES) for s in (invasion, invasion.in_log_coordinates()))
    np.testing.assert_allclose(logged["invasion_rate"], plain["invasion_rate"], atol=1e-6)
    assert words(logged["persists"]) == words(plain["persists"])


def test_predator_persists_where_it_can_invade():
    a, d = np.linspace(1.2, 2.9, 9), np.linspace(1, 3, 12)
    result = scan(prey_predator, {"a": a, "d": d}, measure=MEASURES).sel(variable="y")
    exact = np.log(np.outer(1 - 1 / a, d))
    np.testing.assert_allclose(result["invasion_rate"], exact, atol=1e-9)
    assert words(result["persists"]) == np.where(exact > 0, "persists", "dies_out").tolist()


def test_predator_dies_out_beside_chaotic_prey():
    result = scan(prey_predator, params={"a": 3.9, "d": 1.67}, measure=MEASURES, steps=200_000)
    assert words(result["persists"]) == ["persists", "dies_out"]
    assert float(result["invasion_rate"][1]) == pytest.approx(-0.19929, abs=3e-3)


def test_a_cohort_that_is_absent_every_other_step_persists():
    cohorts = ps.Map(lambda s: (3 * s[1] / (1 + s[1]), 0.8 * s[0]), ("young", "old"))
    assert words(scan(cohorts, initial=(1, 0), measure="persists")["persists"]) == ["persists"] * 2


@pytest.mark.exhaustive
def test_a_species_with_immigrants_has_no_rate():
    assert np.isnan(
        scan(two_patch, params={"d1": 0.1, "d2": 0.1}, measure="invasion_rate")["invasion_rate"]
    ).all()
