"""Hundreds of stores, each damaged in another way."""

import shutil
from functools import partial

import numpy as np
import pytest

import planescan as ps
from planescan.models import henon
from scans import assert_same_results, scan
from storing import HARMS, OPTIONS, PLANE, SHORT, command, contents
from systems import (
    CURVE,
)

JOBS = {
    "scan": partial(scan, henon, PLANE, **OPTIONS),
    "basins": partial(
        ps.basins,
        CURVE,
        {"x": np.linspace(-6, 6, 20)},
        tile=7,
        progress=False,
        **SHORT,
    ),
}


@pytest.mark.parametrize(
    ("job", "trials"),
    [("scan", 150), ("basins", 50)],
)
def test_random_damage_gives_the_right_result_or_an_error(tmp_path, job, trials):
    path = tmp_path / "damaged.zarr"
    original, rng = tmp_path / "original", np.random.default_rng(trials)
    expected, outcomes = JOBS[job](store=original).load(), set()
    files = sorted(f.relative_to(original) for f in contents(original) if f.stat().st_size)
    for _ in range(trials):
        shutil.rmtree(path, ignore_errors=True)
        shutil.copytree(original, path)
        chosen = [files[k] for k in rng.choice(len(files), rng.integers(1, 4), replace=False)]
        chosen = ["zarr.json"] if rng.random() < 0.2 else chosen
        for file in chosen:
            HARMS[min(3, rng.integers(6))](path / file, rng)
        try:
            assert_same_results(ps.open(path).load(), expected)
            outcomes.add("right")
        except ps.PlanescanError:
            outcomes.add("noticed")
        try:
            assert_same_results(JOBS[job](store=path), expected)
        except ps.PlanescanError:
            assert "zarr.json" in map(str, chosen)
        else:
            assert command("info", path, "--verify")[0] == 0
    assert outcomes == {"right", "noticed"}
