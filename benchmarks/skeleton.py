"""The time to bound the long cycles of the harvesting plane, and how the curves fit its scan."""

import os
import time

os.environ["PLANESCAN_CACHE_DIR"] = ""  # so that the times include all compiling

import numpy as np
from scipy.ndimage import binary_erosion, label
from scipy.spatial import KDTree

import planescan as ps
from planescan.method import Regime

SYSTEM, RANGES = ps.models.rm_exponential, {"e1": (0, 8), "e2": (0, 25)}
TONGUES = {
    26: (0.94, 24.2),
    27: (2.39, 18.05),
    28: (1.46, 19.2),
    29: (0.22, 23.3),
    30: (0.68, 14.2),
}
SHRIMP, AROUND_SHRIMP = (1.243, 18.86), {"e1": (1.07, 1.34), "e2": (17.8, 20.6)}
SIDE = 400


def bounded(period, point, ranges):
    began = time.perf_counter()
    curves = ps.window_curves(SYSTEM, ranges, at=dict(zip(ranges, point, strict=True)))
    assert {curve.period for curve in curves} == {period}
    return curves, time.perf_counter() - began


def fit(plane, period, point, curves):
    """How near the curves come to the rim of the window that holds the point."""
    corner = np.array([plane[name].values[0] for name in RANGES])
    cell = np.array([np.diff(plane[name].values).mean() for name in RANGES])
    parts = label(plane["period"].values == period, np.ones((3, 3)))[0]
    inside = parts == parts[tuple(np.rint((point - corner) / cell).astype(int))]
    undecided = plane["regime"].values == Regime.UNRESOLVED
    rim = np.argwhere(inside & ~binary_erosion(inside | undecided, border_value=1))
    lines = [(np.column_stack([*curve.params.values()]) - corner) / cell for curve in curves]
    dense = np.vstack([np.linspace(line[:-1], line[1:], 100).reshape(-1, 2) for line in lines])
    far = rim[KDTree(dense).query(rim)[0] > 1]
    coexisting = sum(attracts_around(period, corner + cell * place, cell) for place in far)
    return (
        f"of {len(rim):,} cells on its rim, {len(far)} are more than a cell from them, and round "
        f"{coexisting} of those the cycle still attracts"
    )


def attracts_around(period, point, cell):
    """Whether the cycle of a cell goes on in its four neighbours, whatever their start reaches."""
    options = {"transient": 200_000, "measure": ["period", "states"], "progress": False}
    start = ps.scan(SYSTEM, params=dict(zip(RANGES, point, strict=True)), **options)["states"][-1]
    periods = []
    for axis, name in enumerate(RANGES):
        others = {other: value for other, value in zip(RANGES, point, strict=True) if other != name}
        for way in (-1, 1):
            line = {name: point[axis] + way * cell[axis] * np.linspace(0, 1, 20)}
            followed = ps.scan(
                SYSTEM, line, params=others, initial=start.values, follow=name, **options
            )
            periods.append(followed["period"].values[-1])
    return all(found == period for found in periods)


def scanned(ranges):
    axes = {name: np.linspace(*ends, SIDE) for name, ends in ranges.items()}
    return ps.scan(SYSTEM, axes, steps="auto", progress=False)


if __name__ == "__main__":
    found = {period: bounded(period, point, RANGES) for period, point in TONGUES.items()}
    print(f"the five tongues, compiling included: {sum(t for _, t in found.values()):.1f} s")
    plane = scanned(RANGES)
    for period, (curves, seconds) in found.items():
        agreement = fit(plane, period, TONGUES[period], curves)
        print(f"period {period}: {len(curves)} curves in {seconds:.1f} s; {agreement}")
    curves, seconds = bounded(84, SHRIMP, AROUND_SHRIMP)
    agreement = fit(scanned(AROUND_SHRIMP), 84, SHRIMP, curves)
    print(f"period 84: {len(curves)} curves in {seconds:.1f} s; {agreement}")
