"""Peak memory and rate of one stored scan of the harvesting plane, at a size of your choice."""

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
@click.option("--dtype", default="float64")
def main(rows: int, columns: int, dtype: str) -> None:
    axes = {"e1": np.linspace(0, 8, rows), "e2": np.linspace(0, 25, columns)}
    with tempfile.TemporaryDirectory() as folder:
        began, store = time.perf_counter(), f"{folder}/large.zarr"
        ps.scan(ps.models.rm_exponential, axes, steps="auto", dtype=dtype, store=store)
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    rate = rows * columns / seconds
    click.echo(f"{seconds:.1f} s, {rate:,.0f} cells a second, {peak / 1e6:.0f} MB at most")


if __name__ == "__main__":
    main()
