"""Time the `xla` back end beside a plain `jit(vmap(...))` on the harvesting plane.

Both run on JAX's default device. Compiling is left out.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import click
import jax
import numpy as np

import contenders
from workloads import HARVEST, Workload

_KINDS = {"mle": "mle", "verdict": "mle + period"}
_SAMPLE_ON_CPU = 2048  # cells for `vmap`, whose rate there does not rise with more


def _seconds(run: Callable[[], Any]) -> tuple[float, float]:
    """By the clock, and of all threads together."""
    clock, processor = time.perf_counter(), time.process_time()
    run()
    return time.perf_counter() - clock, time.process_time() - processor


def _row(work: Workload, rounds: int) -> str:
    platform, everything = jax.default_backend(), np.arange(work.side**2)
    cells = work.sample(_SAMPLE_ON_CPU) if platform == "cpu" else everything
    xla, vmap = contenders.planescan(work, "xla"), contenders.jax_vmap(work, platform)
    assert xla is not None
    assert vmap is not None
    runs = partial(xla, everything), partial(vmap, cells)
    close = np.isclose(runs[0]()[cells], runs[1](), 0, work.tolerance, equal_nan=True)
    best = np.min([[_seconds(run) for run in runs] for _ in range(rounds)], axis=0)
    ours, theirs = np.array([[len(everything)], [len(cells)]]) / best
    ratios = " | ".join(f"{ratio:.2f}" for ratio in ours / theirs)
    return (
        f"| {_KINDS[work.kind]} | {work.side}² | {ours[0]:,.0f} | {theirs[0]:,.0f} | {ratios} "
        f"| {close.all(axis=1).mean():.1%} |"
    )


@click.command(help=__doc__)
@click.option("--side", "sides", type=click.IntRange(1), multiple=True, default=[HARVEST.side])
@click.option("--dtype", type=click.Choice(["float64", "float32"]), default="float64")
@click.option("--rounds", type=click.IntRange(1), default=3, help="The best round counts.")
def main(sides: tuple[int, ...], dtype: str, rounds: int) -> None:
    click.echo(
        "| Measures | Cells | `xla`, cells a second | `vmap` | Ratio | In processor time | Agree |"
    )
    click.echo("|---|--:|--:|--:|--:|--:|--:|")
    for side in sides:
        for kind in _KINDS:
            click.echo(_row(replace(HARVEST, kind=kind, side=side, dtype=dtype), rounds))


if __name__ == "__main__":
    main()
