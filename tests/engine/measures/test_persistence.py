import numpy as np
import pytest

from planescan.models import prey_predator
from scans import scan, words

MEASURES = ["invasion_rate", "persists", "average"]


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
