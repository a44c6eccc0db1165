"""Peak memory and rate of one stored scan of Hénon's map, at a size of your choice."""

import resource
import sys
import tempfile
import time

import click
import numpy as np

import planescan as ps


@click.command(help=__doc__)
@click.argument("rows", type=int)
@click.argument("columns", type=int)
@click.option("--steps", default=10_000, help="As many again are the transient.")
def main(rows: int, columns: int, steps: int) -> None:
    axes = {"a": np.linspace(1.2, 1.4, rows), "b": np.linspace(0.2, 0.3, columns)}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        ps.scan(ps.models.henon, axes, transient=steps, steps=steps, store=f"{folder}/large.zarr")
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    rate = rows * columns / seconds
    click.echo(f"{seconds:.1f} s, {rate:,.0f} cells a second, {peak / 1e6:.0f} MB at most")


if __name__ == "__main__":
    main()
