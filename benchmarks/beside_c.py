"""Time planescan beside the hand-tuned C of simd.c, on one core. It needs Linux and gcc.

The first table compares equal steps of a map and one tangent vector, in float64. The second
compares a finished plane with the steps of a default scan in C, which gives the exponent alone.
Exits 1 if the exponents of the first table disagree.
"""

import ctypes
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import click
import jax.numpy as jnp
import numpy as np

import lengths
import planescan as ps
from compiling import c_library
from planescan.method import Regime
from timing import best_times
from workloads import HARVEST, HENON, STEPS, TRANSIENT, Workload


# As in the C and the README, what is not scanned is a constant. The built-in models differ in that.
def harvest(state: Any, e1: Any, e2: Any) -> Any:
    x, y = state
    prey = x * jnp.exp(2.5 * (1 - x / 20) - 0.9 * y / (4 + x) - 0.1 * e1)
    return prey, y * jnp.exp(0.7 * x / (4 + x) - 0.2 - 0.01 * e2)


def henon(state: Any, a: Any, b: Any) -> Any:
    x, y = state
    return 1 - a * x * x + y, b * x


# A map has the name of its function in simd.c, which takes cells in multiples of 32.
EVERY_STEP = {
    "harvesting": (harvest, replace(HARVEST, side=128), 2**15),
    "Hénon": (henon, replace(HENON, side=128), 2**18),
}
FINISHED = replace(HARVEST, side=256)
TOLERANCE, LEAST_AGREEMENT = 0.01, 0.97  # the two round differently, so their chaotic orbits part


def in_c(step: Callable[..., Any], work: Workload, steps: int) -> Callable[[], Any]:
    kernel = getattr(c_library("simd.c"), step.__name__)
    kernel.argtypes = [np.ctypeslib.ndpointer(np.float64)] * 3 + [ctypes.c_long] * 2
    coordinates, exponents = work.coordinates(slice(None)), np.empty(work.side**2)

    def run() -> Any:
        kernel(*coordinates, exponents, exponents.size, steps)
        return exponents

    return run


def in_planescan(step: Callable[..., Any], work: Workload, **options: Any) -> Callable[..., Any]:
    system = ps.Map(step, state=("x", "y"), initial=work.system.initial)
    return partial(ps.scan, system, axes=work.axes, backend="cpu", progress=False, **options)


def step_for_step(rounds: int) -> bool:
    """Rates are in millions of steps a second. Says whether the exponents agree."""
    click.echo("| Map | Steps | C | planescan | Ratio | Agree |\n|---" + "|--:" * 5 + "|")
    agreements = []
    for name, (step, work, steps) in EVERY_STEP.items():
        scan = in_planescan(step, work, measure=["mle"], transient=0, steps=steps, stop_early=False)
        runs = {"C": in_c(step, work, steps), "planescan": scan}
        agreements.append(np.mean(abs(scan()["mle"].values.ravel() - runs["C"]()) < TOLERANCE))
        seconds = best_times(runs, rounds, time.process_time)
        theirs, ours = (work.side**2 * steps / 1e6 / seconds[tool] for tool in runs)
        rates = f"{theirs:,.0f} | {ours:,.0f} | {ours / theirs:.2f}"
        click.echo(f"| {name} | {steps:,} | {rates} | {agreements[-1]:.1%} |")
    return min(agreements) >= LEAST_AGREEMENT


def finished_plane(rounds: int) -> None:
    scan = in_planescan(harvest, FINISHED, measure=lengths.MEASURES)
    runs = {dtype: partial(scan, steps="auto", dtype=dtype) for dtype in ("float64", "mixed")}
    results = {dtype: run() for dtype, run in runs.items()}
    runs["C"] = in_c(harvest, FINISHED, TRANSIENT + STEPS)
    seconds = best_times(runs, rounds, time.process_time)

    # The long run is dear, so it has every other line and column.
    checked = {name: values[::2] for name, values in FINISHED.axes.items()}
    half = lengths.PLANES["harvesting"][-1] // 2
    reference = scan(axes=checked, transient=half, steps=half)
    click.echo(
        "| Precision | Speed over the C | Speed over float64 | Wrong | Unresolved |\n|---"
        + "|--:" * 4
        + "|"
    )
    for dtype, result in results.items():
        wrong, _ = lengths.shares(result.sel(checked), reference)
        unresolved = float((result["regime"] == Regime.UNRESOLVED).mean())
        gains = (f"{seconds[other] / seconds[dtype]:.2f}" for other in ("C", "float64"))
        click.echo(f"| {dtype} | {' | '.join(gains)} | {wrong:.2%} | {unresolved:.2%} |")


@click.command(help=__doc__)
@click.option("--rounds", type=click.IntRange(1), default=3, help="The best counts.")
def main(rounds: int) -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before any scan counts its cores
    agrees = step_for_step(rounds)
    click.echo()
    finished_plane(rounds)
    if not agrees:
        sys.exit("The exponents of the C and of planescan disagree.")


if __name__ == "__main__":
    main()
