"""The commands that find attractors."""

from typing import Any

import click

from .. import attractors
from . import arguments
from .arithmetic import REAL, WHOLE
from .options import execution_options, grid_options, options_of
from .scanning import run_over_grid

_length_options = options_of(
    click.option(
        "--max-steps",
        type=REAL,
        metavar="N",
        help="How long a start may wander.  [default: 50 times transient + steps]",
    ),
    click.option("--max-period", type=WHOLE, default=1024, help="The longest cycle to recognise."),
)


@click.command()
@grid_options
@_length_options
@execution_options
def basins(max_steps: float | None, max_period: int, **options: Any) -> None:
    """Find the attractors of SYSTEM, and their basins over a grid of starts.

    \b
    planescan basins rm_euler -a x=0:14:700 -a y=0:40:700 -o basins.zarr
    """
    run_over_grid(attractors.basins, options, max_steps=max_steps, max_period=max_period)


@click.command()
@grid_options
@click.option(
    "-s",
    "--starts",
    multiple=True,
    required=True,
    metavar="NAME=LOW:HIGH",
    help="Where to draw starts.",
)
@click.option("--samples", type=WHOLE, default=32, help="Starts for each cell.")
@click.option("--seed", type=WHOLE, default=0, help="For the draw.")
@_length_options
@execution_options
def multistability(**options: Any) -> None:
    """Count the attractors of SYSTEM that coexist, over a grid of parameters."""
    own = {name: options[name] for name in ("samples", "seed", "max_steps", "max_period")}
    starts = arguments.assignments(options["starts"], arguments.bounds)
    run_over_grid(attractors.multistability, options, starts=starts, **own)
