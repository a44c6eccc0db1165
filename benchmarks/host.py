"""How much of a scan is the host's work, which no GPU can take over. It needs Linux and gcc.

It samples the program counter during a scan on one thread of `cpu`. Time in generated machine code
belongs to the kernels. All else (Python, NumPy, the allocator) belongs to the host.
"""

import ctypes
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import planescan as ps
from compiling import c_library
from workloads import HARVEST

_CASCADE = {"a": (1, 1.4), "b": (0, 0.3)}
_SPECTRUM = partial(ps.scan, ps.models.two_patch, measure=["spectrum", "period", "regime"])
# The task, its window, and the cells along each axis.
TASKS = {
    "henon": (partial(ps.scan, ps.models.henon), _CASCADE, 1500),
    "harvesting": (partial(ps.scan, HARVEST.system), HARVEST.window, 500),
    "spectrum": (_SPECTRUM, {"d1": (0, 0.7), "d2": (0, 0.7)}, 400),
    "follow": (partial(ps.scan, ps.models.henon, follow="a"), _CASCADE, 700),
    "basins": (partial(ps.basins, ps.models.rm_euler), {"x": (0.1, 14), "y": (0.1, 40)}, 2500),
}
_MOST_SAMPLES = 10**6  # at most one in each millisecond


def in_generated_code(places: np.ndarray) -> np.ndarray:
    inside = np.zeros(len(places), bool)
    for line in Path("/proc/self/maps").read_text().splitlines():
        span, rights, *rest = line.split()
        if "x" in rights and len(rest) == 3:  # executable, and backed by no file
            low, high = (int(end, 16) for end in span.split("-"))
            inside |= (low <= places) & (places < high)
    return inside


def profile(task: Callable[..., Any], window: dict[str, Any], side: int) -> np.ndarray:
    """The cells, the CPU seconds in all, and those of the host."""
    sampler, places = c_library("sampler.c"), np.zeros(_MOST_SAMPLES, np.uint64)
    sampler.start.argtypes = [np.ctypeslib.ndpointer(np.uint64), ctypes.c_long]
    sampler.stop.restype = ctypes.c_long
    axes = {name: np.linspace(*ends, side) for name, ends in window.items()}
    began = time.process_time()
    sampler.start(places, len(places))
    task(axes, backend="cpu", threads=1, progress=False)
    count, seconds = sampler.stop(), time.process_time() - began
    return np.array([side**2, seconds, seconds * np.mean(~in_generated_code(places[:count]))])


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(TASKS)))
def main(names: tuple[str, ...]) -> None:
    click.echo("| Task | Nanoseconds a cell | Those of the host |\n|---|--:|--:|")
    for name in names or TASKS:
        task, window, side = TASKS[name]
        # The first small plane compiles. The second shows what a call costs whatever its size.
        _, small, large = (profile(task, window, n) for n in (side // 8, side // 8, side))
        cells, seconds, on_host = large - small
        click.echo(f"| {name} | {1e9 * seconds / cells:,.0f} | {1e9 * on_host / cells:,.0f} |")


if __name__ == "__main__":
    main()
