"""Speed, wrong cells and unresolved cells of fixed and chosen lengths, side by side.

Rates are those of one core. More threads would cut planes this small into more batches, each of
which ends with a few long orbits in half-empty vectors.
"""

import time
from functools import partial
from typing import Any

import click
import numpy as np
import xarray as xr

import planescan as ps
from planescan.method import Regime
from planescan.orbits import STEP_COUNTS
from timing import best_times

MEASURES = ["mle", ps.Period(max_period=4096), "regime"]
WAYS: dict[str, dict[str, Any]] = {
    "fixed": {},
    "auto": {"steps": "auto"},
    "auto, mixed": {"steps": "auto", "dtype": "mixed"},
}


def hindmarsh_rose(state: Any, b: Any, current: Any) -> Any:
    x, y, z = state
    return y - x**3 + b * x**2 - z + current, 1 - 5 * x**2 - y, 0.01 * (4 * (x + 1.6) - z)


NEURON = ps.Flow(hindmarsh_rose, ("x", "y", "z"), dt=0.02, initial=(-1, -5, 2))
# The system, its window, the cells along each axis, and the steps of the reference.
PLANES = {
    "harvesting": (ps.models.rm_exponential, {"e1": (0, 8), "e2": (0, 25)}, 256, 400_000),
    "Hénon": (ps.models.henon, {"a": (1.2, 1.4), "b": (0.2, 0.3)}, 256, 400_000),
    "two_patch": (ps.models.two_patch, {"d1": (0, 0.8), "d2": (0, 0.8)}, 256, 400_000),
    "prey_predator": (ps.models.prey_predator, {"a": (1.01, 4), "d": (1.01, 4)}, 256, 400_000),
    "its chaotic corner": (ps.models.prey_predator, {"a": (3, 4), "d": (3, 4)}, 256, 400_000),
    "Rössler": (ps.models.rossler, {"a": (0.05, 0.2), "c": (3, 12)}, 64, 4_000_000),
    "Hindmarsh-Rose": (NEURON, {"b": (2.6, 3.2), "current": (2, 4.5)}, 64, 4_000_000),
}


def shares(result: xr.Dataset, reference: xr.Dataset) -> tuple[float, float]:
    """Wrong and unresolved. A cell that either leaves unresolved is not wrong."""
    open_here, open_there = (one["regime"] == Regime.UNRESOLVED for one in (result, reference))
    differs = (result["regime"] != reference["regime"]) | (result["period"] != reference["period"])
    differs |= abs(result["mle"] - reference["mle"]) > 0.02
    return float((differs & ~open_here & ~open_there).mean()), float(open_here.mean())


@click.command(help=__doc__)
@click.argument("planes", nargs=-1, type=click.Choice(list(PLANES)))
@click.option("--rounds", default=3, help="The best counts.")
def main(planes: tuple[str, ...], rounds: int) -> None:
    click.echo(
        "| Plane | Lengths | Cells a second | Steps a cell | Wrong | Unresolved | In float64 |"
    )
    click.echo("|---|---|--:|--:|--:|--:|--:|")
    for name in planes or PLANES:
        system, window, side, steps = PLANES[name]
        axes = {axis: np.linspace(*ends, side) for axis, ends in window.items()}
        scan = partial(ps.scan, system, axes, measure=MEASURES, progress=False)
        reference = scan(transient=steps // 2, steps=steps // 2)
        runs = {way: partial(scan, backend="cpu", threads=1, **how) for way, how in WAYS.items()}
        seconds = best_times(runs, rounds, time.process_time)
        for row, (way, how) in enumerate(WAYS.items()):
            counts = list(STEP_COUNTS) if "dtype" in how else []
            result = scan(measure=MEASURES + counts, **how)
            single, double = [float(result[count.name].mean()) for count in counts] or (0, 1)
            columns = (
                "" if row else name,
                way,
                f"{float(f'{side**2 / seconds[way]:.3g}'):,.0f}",
                f"{float(result['steps_taken'].mean()):,.0f}" if how else "",
                *(f"{share:.2%}" for share in shares(result, reference)),
                f"{double / (single + double):.1%}" if counts else "",
            )
            click.echo(f"| {' | '.join(columns)} |")


if __name__ == "__main__":
    main()
