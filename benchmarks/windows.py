"""The time and memory that `ps.windows` takes on a store, beside the time of its scan."""

import tracemalloc
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np

import planescan as ps
from timing import timed

HENON = {"a": (1, 2), "b": (0, 0.35)}
CASES = [
    (ps.models.logistic, {"r": (2.8, 4)}, 1_000_000, {}),
    (ps.models.henon, HENON, 1200, {}),
    (ps.models.henon, HENON, 3600, {}),
    (ps.models.henon, HENON, 3600, {"transient": 1000, "steps": 1000}),
    (ps.models.rm_exponential, {"e1": (0, 8), "e2": (0, 25)}, 600, {"steps": "auto"}),
]


def seconds(call, *arguments, **options):
    return timed(partial(call, *arguments, **options))[0]


print("| System | Cells | Scan, s | Windows, s | Share | Peak, MB |\n|---|--:|--:|--:|--:|--:|")
for system, ranges, side, options in CASES:
    small, axes = ({k: np.linspace(*ends, n) for k, ends in ranges.items()} for n in (40, side))
    ps.windows(ps.scan(system, small, progress=False, **options))  # compiles and imports
    with TemporaryDirectory() as folder:
        store = f"{folder}/plane.zarr"
        scan = seconds(ps.scan, system, axes, store=store, progress=False, **options)
        listing = np.median([seconds(ps.windows, ps.open(store)) for _ in range(3)])
        tracemalloc.start()
        ps.windows(ps.open(store))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    name = ", ".join([f"`{system.name}`", *(f"`{k}={v!r}`" for k, v in options.items())])
    print(
        f"| {name} | {side ** len(axes):,} | {scan:.1f} | {listing:.3f} "
        f"| {listing / scan:.1%} | {peak / 1e6:.0f} |"
    )
