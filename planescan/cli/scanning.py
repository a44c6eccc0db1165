"""The commands that follow the orbits of a grid."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click
import xarray as xr

import planescan as ps

from ..measures import NAMES
from . import arguments
from .arithmetic import WHOLE
from .options import (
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

_AXIS = "What varies. Add :log for log spacing, or list values with commas."
_WANDERING = "How long a start may wander.  [default: 50 times transient + steps]"
_grid_options = options_of(
    by_name("LOW:HIGH:COUNT", "-a", "--axis", "axes", help=_AXIS),
    orbit_options("10000"),
    store_options,
)
_length_options = options_of(
    click.option("--max-steps", type=WHOLE, metavar="N", help=_WANDERING),
    click.option("--max-period", type=WHOLE, default=1024, help="The longest cycle to recognise."),
)


def _run_over_grid(entry: Callable[..., xr.Dataset], options: dict[str, Any]) -> None:
    result = execute(entry, **orbit_request(options))
    if not options["quiet"]:
        click.echo(summary(result))
        if options["axes"] and options["store"] is None:
            click.echo("The cells were not kept. Add -o result.zarr to store them.", err=True)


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


@click.command(epilog=f"Measures: {', '.join(NAMES)}, or file.py:name for one of your own.")
@_grid_options
@click.option("-m", "--measure", multiple=True, default=["mle,period,regime"], metavar="NAMES")
@click.option("--max-steps", type=WHOLE, help="With --steps auto, the most that a cell may take.")
@click.option(
    "--max-period", type=WHOLE, help="Measure period up to this.  [default: 256; 4096 with auto]"
)
@click.option("--maxima-of", metavar="X", help="Measure a flow's period in maxima of this.")
@click.option("--last", type=WHOLE, help="Keep this many states of each orbit.  [default: 128]")
@click.option("--rotation-of", metavar="X[,Y]", help="Measure rotation of this angle or plane.")
@click.option("--correlate", metavar="X,Y", help="Measure the correlation of these.")
@click.option("--max-shift", type=WHOLE, help="Also with shifts of up to this many steps.")
@click.option(
    "--every", type=WHOLE, default=1, help="Steps between kept states, and between shifts."
)
@click.option("--follow", metavar="AXIS", help="Start each cell where the one before ended.")
@noise_option
@execution_options
def scan(**options: Any) -> None:
    """Scan SYSTEM: a built-in name, or file.py:name.

    \b
    planescan scan henon -a a=1:2:1000 -a b=0:0.35:1000 -o henon.zarr
    """
    options["measure"] = _take_measures(options)
    _run_over_grid(ps.scan, options)


@click.command()
@click.argument("store")
@click.option("--system", metavar="FILE.PY:NAME", help="The system, unless it is built in.")
@click.option("-m", "--measure", multiple=True, metavar="FILE.PY:NAME", help="Your own measures.")
@click.option("-i", "--initial", metavar="FILE.PY:NAME", help="The start, if it was a function.")
@click.option("--factor", type=WHOLE, default=10, help="How many times longer to run.")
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


@click.command()
@_grid_options
@by_name("LOW:HIGH", "-s", "--starts", required=True, help="Where to draw starts.")
@click.option("--samples", type=WHOLE, default=32, help="Starts for each cell.")
@click.option("--seed", type=WHOLE, default=0, help="For the draw.")
@_length_options
@execution_options
def multistability(**options: Any) -> None:
    """Count the attractors of SYSTEM that coexist, over a grid of parameters."""
    _run_over_grid(ps.multistability, options)
