"""The windows of real scans, against closed forms."""

import numpy as np
import pytest

import planescan as ps
from planescan.models import circle, henon, logistic
from planescan.windows import blocks
from scans import assert_same_results, lineage, scan


def test_the_logistic_maps_superstable_parameters():
    r = np.linspace(1.5, 3.86, 40_001)
    found = ps.windows(scan(logistic, {"r": r}))
    # The roots of f^p(1/2) = 1/2.
    exact = {2: (1, None), 1 + 5**0.5: (2, 1), 3.4985617: (4, 2), 3.5546409: (8, 4)}
    exact |= {3.5666674: (16, 8), 3.8318741: (3, None), 3.8445688: (6, 3), 3.6275575: (6, None)}
    for root, (period, parent) in exact.items():
        k = int(np.abs(found["r"].values - root).argmin())
        assert found["r"][k] == pytest.approx(root, abs=r[1] - r[0])
        assert lineage(found)[k] == (period, parent, "chaotic")
    three = found.isel(window=int(np.argmax(found["period"].values == 3)))
    assert three["r_min"] == pytest.approx(1 + 8**0.5, abs=r[1] - r[0])


def test_the_circle_maps_tongues():
    axes = {"omega": np.linspace(0, 1, 301), "K": np.linspace(0, 1, 41)}
    found = ps.windows(scan(circle, axes, measure=["mle", "period", "regime", "rotation"]))
    assert sorted(found["rotation"].values[:5]) == pytest.approx([0, 1 / 3, 1 / 2, 2 / 3, 1])
    assert {(parent, around) for _, parent, around in lineage(found)} == {(None, "quasiperiodic")}
    still = found.isel(window=int(found["rotation"].values.argmin()))
    assert (still["omega"], still["K"]) == (0, 1)
    assert still["omega_max"] == pytest.approx(1 / (2 * np.pi), abs=1 / 300)


def test_a_store_is_read_in_its_tiles(tmp_path, monkeypatch):
    axes = {"a": np.linspace(0.2, 1.4, 90), "b": np.linspace(0.05, 0.3, 40)}
    stored = scan(henon, axes, store=tmp_path / "s", tile=300)
    whole = ps.windows(ps.open(tmp_path / "s").load())
    monkeypatch.setattr(blocks, "_CELLS_PER_BLOCK", 1)
    assert_same_results(ps.windows(stored), whole)
    assert {(2, 1, "chaotic"), (4, 2, "chaotic"), (8, 4, "chaotic")} <= set(lineage(whole))
