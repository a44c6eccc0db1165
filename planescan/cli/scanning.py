"""The commands that follow the orbits of a grid."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click
import xarray as xr

import planescan as ps

from ..errors import note
from ..measures import NAMES
from . import arguments
from .arithmetic import WHOLE
from .options import (
    Decorator,
    by_name,
    execute,
    execution_options,
    noise_option,
    options_of,
    orbit_options,
    orbit_request,
    store_options,
)
from .reports import summary

_AXIS = (
    "Vary a parameter or a starting coordinate. Add :log for logarithmic spacing, or list the "
    "values with commas. Repeat the option for each axis."
)
_WANDERING = "Follow a start for at most N steps.  [default: 50 times (transient + steps)]"
_grid_options = options_of(
    by_name("LOW:HIGH:COUNT", "-a", "--axis", "axes", help=_AXIS),
    orbit_options("10000"),
    store_options,
)
_length_options = options_of(
    click.option("--max-steps", type=WHOLE, metavar="N", help=_WANDERING),
    click.option(
        "--max-period", type=WHOLE, default=1024, help="Look for cycles up to this period."
    ),
)


def _run_over_grid(entry: Callable[..., xr.Dataset], options: dict[str, Any]) -> None:
    result = execute(entry, **orbit_request(options))
    if not options["quiet"]:
        click.echo(summary(result))
        if options["axes"] and options["store"] is None:
            note("The results were not stored. Add -o result.zarr to keep them.")


def _measure(name: str) -> Any:
    return arguments.load_object(name) if ":" in name else name


def _take_measures(options: dict[str, Any]) -> list[Any]:
    """Take the measures' options out. An option of a measure also asks for that measure."""
    measures = {name: _measure(name) for name in arguments.words(options.pop("measure"))}
    every = options.pop("every")
    for name, fields in {
        "period": {"max_period": options.pop("max_period"), "of": options.pop("maxima_of")},
        "states": {"last": options.pop("last")},
        "rotation": {"of": options.pop("rotation_of")},
        "correlation": {"of": options.pop("correlate"), "max_shift": options.pop("max_shift")},
    }.items():
        given = {field: value for field, value in fields.items() if value is not None}
        if "," in given.get("of", ""):
            given["of"] = arguments.words([given["of"]])
        if name in ("states", "correlation") and (given or name in measures):
            given["every"] = every
        if given:
            default: Any = NAMES[name]
            measures[name] = replace(default, **given)
    return list(measures.values())


@click.command(epilog=f"The measures are {', '.join(NAMES)}, or file.py:name for one of your own.")
@_grid_options
@click.option(
    "-m",
    "--measure",
    multiple=True,
    default=["mle,period,regime"],
    metavar="NAMES",
    help="Measure these, with commas between them.",
)
@click.option(
    "--max-steps", type=WHOLE, help="With --steps auto, give a cell at most this many steps."
)
@click.option(
    "--max-period",
    type=WHOLE,
    help="Look for cycles up to this period.  [default: 256, or 4096 with --steps auto]",
)
@click.option(
    "--maxima-of", metavar="X", help="Count the period of a flow in maxima of this variable."
)
@click.option("--last", type=WHOLE, help="Keep this many states of each orbit.  [default: 128]")
@click.option(
    "--rotation-of", metavar="X[,Y]", help="Measure the rotation of this angle, or in this plane."
)
@click.option("--correlate", metavar="X,Y", help="Measure the correlation of these two variables.")
@click.option(
    "--max-shift", type=WHOLE, help="Also correlate with shifts of up to this many steps."
)
@click.option(
    "--every",
    type=WHOLE,
    default=1,
    help="Take this many steps between kept states, and between shifts.",
)
@click.option(
    "--follow",
    metavar="AXIS",
    help="Along this axis, start each cell where the cell before it ended.",
)
@noise_option
@execution_options
def scan(**options: Any) -> None:
    """Follow one orbit of SYSTEM in each cell of a grid, and measure it.

    SYSTEM is the name of a built-in system, or file.py:name for a system in your own file. With
    no axis, the command prints the values of one orbit.

    \b
    planescan scan henon -a a=1:2:1000 -a b=0:0.35:1000 -o henon.zarr
    """
    options["measure"] = _take_measures(options)
    _run_over_grid(ps.scan, options)


@click.command()
@click.argument("store")
@click.option("--system", metavar="FILE.PY:NAME", help="Name the system, unless it is built in.")
@click.option(
    "-m", "--measure", multiple=True, metavar="FILE.PY:NAME", help="Name your own measures again."
)
@click.option(
    "-i", "--initial", metavar="FILE.PY:NAME", help="Name the start again, if it was a function."
)
@click.option("--factor", type=WHOLE, default=10, help="Run this many times as long.")
@execution_options
def refine(store: str, system: str | None, **options: Any) -> None:
    """Rerun the unresolved cells of STORE with more steps."""
    chosen = None if system is None else arguments.load_system(system)
    options["initial"] = arguments.start(options["initial"])
    options["measure"] = [_measure(name) for name in arguments.words(options["measure"])]
    result = execute(ps.refine, store, chosen, **options)
    if not options["quiet"]:
        click.echo(summary(result))


@click.command()
@_grid_options
@_length_options
@execution_options
def basins(**options: Any) -> None:
    """Find the attractors of SYSTEM, and their basins over a grid of starts.

    \b
    planescan basins rm_euler -a x=0:14:700 -a y=0:40:700 -o basins.zarr
    """
    _run_over_grid(ps.basins, options)


def _drawing_options(samples: int) -> Decorator:
    ranges = "Draw the starts of a state variable from this range."
    return options_of(
        by_name("LOW:HIGH", "-s", "--starts", required=True, help=ranges),
        click.option(
            "--samples", type=WHOLE, default=samples, help="Draw this many starts for each cell."
        ),
        click.option("--seed", type=WHOLE, default=0, help="Choose the random starts."),
    )


@click.command()
@_grid_options
@_drawing_options(32)
@_length_options
@execution_options
def multistability(**options: Any) -> None:
    """Count the attractors of SYSTEM that coexist, over a grid of parameters."""
    _run_over_grid(ps.multistability, options)


@click.command()
@_grid_options
@_drawing_options(1000)
@click.option(
    "--max-attractors", type=WHOLE, default=8, help="List at most this many attractors in a cell."
)
@_length_options
@execution_options
def basin_stability(**options: Any) -> None:
    """Find the attractors of SYSTEM and their shares, along one or two parameters.

    \b
    planescan basin-stability rm_euler -a K=10:10.3:200 -s x=1:10 -s y=1:30 -o shares.zarr
    """
    _run_over_grid(ps.basin_stability, options)
