"""The speed, shares and memory of `ps.basin_stability`, and sweeps of maps with one attractor."""

import threading
import time
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import planescan as ps
from timing import best_times


def holling(state, a=6.2, d=3.43):
    x, y = state
    return a * x * (1 - x) - 3 * x * y / (1 + x), d * x * y / (1 + x)


def delayed_logistic(state, r=2.1):
    x, y = state
    return r * x * (1 - y), x


HOLLING, BOX = ps.Map(holling, ("x", "y")), {"x": (0.2, 0.7), "y": (0.3, 2)}
KNOWN = {6.1: (0, 0.2523), 6.2: (0.0590, 0.1838), 6.35: (0.2287, 0)}  # the 4-cycle, and the torus
QUIET = {"progress": False, "backend": "cpu"}
SWEEPS = [
    (ps.models.logistic, "r", (2.9, 4), {"x": (0, 1)}, {}),
    (ps.Map(delayed_logistic, ("x", "y")), "r", (1.95, 2.17), dict.fromkeys("xy", (0.3, 0.6)), {}),
    (ps.models.circle, "omega", (0, 1), {"x": (0, 1)}, {"K": 0.8}),
]


def shares(axes, **options):
    return ps.basin_stability(HOLLING, axes, starts=BOX, **QUIET, **options)


def speed():
    grid = {"x": np.linspace(*BOX["x"], 500), "y": np.linspace(*BOX["y"], 400)}
    runs = {"line": partial(shares, {"a": np.linspace(6.1, 6.35, 200)})}
    runs |= {a: partial(ps.basins, HOLLING, grid, params={"a": a}, **QUIET) for a in KNOWN}
    times = best_times(runs, rounds=6)
    print(f"basin_stability, 200 values with 1,000 starts: {(line := times.pop('line')):.2f} s")
    for a, seconds in times.items():
        print(
            f"basins, 200,000 starts at a = {a}: {seconds:.2f} s, a ratio of {line / seconds:.2f}"
        )
    print(f"ratio to their mean: {line / np.mean(list(times.values())):.2f}")


def agreement():
    for samples in (1000, 100_000):
        result = shares({"a": list(KNOWN)}, samples=samples)
        found = [result["fraction"].where(result["period"] == p).sum("rank") for p in (4, 0)]
        gap = np.abs(np.transpose(found) - list(KNOWN.values())).max()
        print(f"{samples:,} starts: the shares are within {gap:.4f} of the known ones")


def peak_memory(run):
    """In MB, of the whole process, since the tables of the device are not Python's."""
    process, peak, worker = psutil.Process(), 0, threading.Thread(target=run)
    worker.start()
    while worker.is_alive():
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    return peak / 1e6


def memory():
    for side in (30, 60, 120):
        axes = {"a": np.linspace(6.1, 6.35, side), "d": np.linspace(3.41, 3.45, side)}
        with TemporaryDirectory() as folder:
            peak = peak_memory(partial(shares, axes, store=f"{folder}/shares.zarr"))
        print(f"{side**2:,} cells into a store: at most {peak:.0f} MB")


def sweeps():
    for system, name, ends, starts, params in SWEEPS:
        axis = {name: np.linspace(*ends, 10_000)}
        result = ps.multistability(system, axis, starts=starts, params=params, **QUIET)
        none, one, *more = np.bincount(result["attractors"], minlength=3).tolist()
        print(
            f"{system.name}: {one:,} cells with one attractor, {none} with none, {sum(more)} with "
            f"more; {float(result['unresolved_starts'].mean()) / 32:.3%} of the starts unresolved"
        )


if __name__ == "__main__":
    for part in (speed, agreement, memory, sweeps):
        part()
