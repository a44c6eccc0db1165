"""Time whole tasks on the first visible GPU and on all cores, to show which of them gain.

It takes a few minutes on an H100, and longer on a consumer card. Compiling is left out. Exits 1
unless the two give the same bits in every cell.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).resolve().parents[1]))

import click
import numpy as np
import xarray as xr

import planescan as ps
import report
from planescan import models
from replay import arrays_of, changes
from timing import repeated_if_short, timed

_SIDE_TO_COMPILE = 8


class Task(NamedTuple):
    run: Callable[..., xr.Dataset]  # takes the axes
    window: dict[str, tuple[float, float]]
    side: int

    def timed(self, side: int, backend: str) -> tuple[float, dict[str, np.ndarray]]:
        axes = {name: np.linspace(*ends, side) for name, ends in self.window.items()}
        where = {"backend": backend} | ({"devices": [0]} if backend == "cuda" else {})
        seconds, result = timed(partial(self.run, axes, progress=False, **where))
        return seconds, arrays_of(result)


TASKS = {
    "noise": Task(
        partial(ps.scan, models.noisy_ricker, seed=1), {"r": (1, 3.5), "sigma": (0, 0.2)}, 600
    ),
    "spectrum": Task(
        partial(ps.scan, models.two_patch, measure="spectrum"),
        {"d1": (0, 0.8), "d2": (0, 0.8)},
        1000,
    ),
    "flow": Task(partial(ps.scan, models.rossler), {"a": (0.05, 0.45), "c": (2, 18)}, 1000),
    "resets": Task(
        partial(ps.scan, models.izhikevich), {"current": (-105, -90), "d": (-17, -5)}, 500
    ),
    "basins": Task(partial(ps.basins, models.rm_euler), {"x": (0, 14), "y": (0, 40)}, 4000),
    "stability": Task(
        partial(ps.stability_scan, models.henon), {"a": (0.1, 1.5), "b": (0, 0.35)}, 1000
    ),
    "ring": Task(
        partial(ps.scan, models.logistic_ring), {"r": (3.2, 4), "epsilon": (0.02, 0.6)}, 100
    ),
}


def compared(task: Task, side: int) -> tuple[float, float, list[str]]:
    """The seconds on `cuda` and on `cpu`, and how their results differ."""
    for backend in ("cuda", "cpu"):
        task.timed(_SIDE_TO_COMPILE, backend)
    on_gpu, found = repeated_if_short(partial(task.timed, side, "cuda"))
    on_cpu, expected = task.timed(side, "cpu")
    return on_gpu, on_cpu, changes(expected, found)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(TASKS)))
@click.option("--side", type=click.IntRange(2), help="The cells along each axis, for every task.")
def main(names: tuple[str, ...], side: int | None) -> None:
    warnings.simplefilter("ignore", ps.PlanescanWarning)  # a wide plane has unresolved cells
    click.echo(f"{report.hardware()}. {report.software()}.\n")
    click.echo(
        "| Task | Cells | `cuda`, s | `cpu`, s | Gain | Results |\n|---|--:|--:|--:|--:|---|"
    )
    failed = False
    for name in names or TASKS:
        length = side or TASKS[name].side
        on_gpu, on_cpu, differences = compared(TASKS[name], length)
        times = f"{on_gpu:.2f} | {on_cpu:.2f} | {on_cpu / on_gpu:.1f}"
        verdict = "; ".join(differences) or "the same bits"
        click.echo(f"| {name} | {length} x {length} | {times} | {verdict} |")
        failed |= bool(differences)
    sys.exit(failed)


if __name__ == "__main__":
    main()
