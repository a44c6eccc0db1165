"""How fast results go into a store, with a back end that computes nothing.

Every batch is given cells of a real harvesting plane, so that they compress as real results do.
"""

import tempfile
from functools import cache, partial
from unittest.mock import patch

import click
import numpy as np

import planescan as ps
from planescan.orbits import Measurement
from planescan.wavefront import cpu_backend
from timing import timed

SIDE, REAL_SIDE = 8000, 300
DEVICES = {"a CPU": {"busy_rows": 1024}, "an RTX 4090": {"busy_rows": 2**18, "table_rows": 2**20}}


def plane(side, **options):
    axes = {"e1": np.linspace(0, 8, side), "e2": np.linspace(0, 25, side)}
    return ps.scan(ps.models.rm_exponential, axes, backend="cpu", progress=False, **options)


@click.command(help=__doc__)
@click.option("--rounds", default=3, help="The best counts.")
def main(rounds):
    real = {name: values.values.ravel() for name, values in plane(REAL_SIDE).data_vars.items()}

    @cache
    def results(count):
        """The noise keeps the exponents from repeating."""
        values = {name: np.resize(values, count) for name, values in real.items()}
        return values | {"mle": values["mle"] * np.random.default_rng(0).normal(1, 1e-3, count)}

    for name, sizes in DEVICES.items():
        with (
            patch.object(Measurement, "compute", lambda _, points, cancel: results(points.count)),
            patch.multiple(cpu_backend(), **sizes),
            tempfile.TemporaryDirectory() as folder,
        ):
            runs = [partial(plane, SIDE, store=f"{folder}/{k}.zarr") for k in range(rounds)]
            rate = SIDE**2 / min(timed(run)[0] for run in runs)
        click.echo(f"With the tiles and batches of {name}: {rate / 1e6:.0f} million cells a second")


if __name__ == "__main__":
    main()
