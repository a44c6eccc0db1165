"""The commands that scan orbits."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click
import xarray as xr

from ..measures import NAMES
from ..refine import refine as run_refine
from ..scan import scan as run_scan
from . import arguments
from .arithmetic import WHOLE
from .options import execution, execution_options, grid_options, noise_option, orbit_request
from .reports import summary


def _measure(name: str) -> Any:
    return arguments.load_object(name) if ":" in name else name


def run_over_grid(entry: Callable[..., xr.Dataset], options: dict[str, Any], **own: Any) -> None:
    """Call an entry point with its `own` arguments and those of `grid_options`, and report."""
    with execution(options) as settings:
        request = orbit_request(options)
        axes = arguments.assignments(options["axis"], arguments.axis)
        result = entry(axes=axes, **request, **own, **settings)
    if not options["quiet"]:
        click.echo(summary(result))
        if axes and options["store"] is None:
            click.echo("The cells were not kept. Add -o result.zarr to store them.", err=True)


def _measures(options: dict[str, Any]) -> list[Any]:
    """An option of a measure also asks for that measure."""
    measures = {name: _measure(name) for name in arguments.words(options["measure"])}
    for name, fields in {
        "period": {"max_period": "max_period", "of": "maxima_of"},
        "states": {"last": "last"},
        "rotation": {"of": "rotation_of"},
        "correlation": {"of": "correlate", "max_shift": "max_shift"},
    }.items():
        given = {field: options[key] for field, key in fields.items() if options[key] is not None}
        if "," in given.get("of", ""):
            given["of"] = arguments.words([given["of"]])
        if name in ("states", "correlation") and (given or name in measures):
            given["every"] = options["every"]
        if given:
            default: Any = NAMES[name]
            measures[name] = replace(default, **given)
    return list(measures.values())


@click.command(epilog=f"Measures: {', '.join(NAMES)}, or file.py:name for one of your own.")
@grid_options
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
def scan(follow: str | None, max_steps: int | None, seed: int, **options: Any) -> None:
    """Scan SYSTEM: a built-in name, or file.py:name.

    \b
    planescan scan henon -a a=1:2:1000 -a b=0:0.35:1000 -o henon.zarr
    """
    measure = _measures(options)
    run_over_grid(run_scan, options, measure=measure, follow=follow, max_steps=max_steps, seed=seed)


@click.command()
@click.argument("store")
@click.option("--system", metavar="FILE.PY:NAME", help="The system, unless it is built in.")
@click.option("-m", "--measure", multiple=True, metavar="FILE.PY:NAME", help="Your own measures.")
@click.option("-i", "--initial", metavar="FILE.PY:NAME", help="The start, if it was a function.")
@click.option("--factor", type=WHOLE, default=10, help="How many times longer to run.")
@execution_options
def refine(store: str, system: str | None, **options: Any) -> None:
    """Rerun the unresolved cells of STORE with more steps."""
    with execution(options) as settings:
        result = run_refine(
            store,
            None if system is None else arguments.load_system(system),
            factor=options["factor"],
            initial=None if options["initial"] is None else arguments.start(options["initial"]),
            measure=[_measure(name) for name in arguments.words(options["measure"])],
            **settings,
        )
    if not options["quiet"]:
        click.echo(summary(result))
