"""The commands that compute."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from .. import sweep
from ..errors import PlanescanError
from ..measures import NAMES, Period, Rotation, States
from ..sweep.execution import BACKENDS
from . import arguments
from .reports import summary

Command = Callable[..., None]


def execution_options(command: Command) -> Command:
    for option in (
        click.option("-q", "--quiet", is_flag=True, help="Print only errors and warnings."),
        click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on."),
        click.option("--threads", type=int, help="Batches to run at once.  [default: all cores]"),
        click.option("--devices", metavar="0,1", help="GPUs to use.  [default: all]"),
        click.option("--backend", type=click.Choice(BACKENDS), default="auto"),
    ):
        command = option(command)
    return command


@contextmanager
def execution(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The keyword arguments that `execution_options` stand for."""
    devices, address = options["devices"], options["scheduler"]
    settings = {
        "backend": options["backend"],
        "devices": None if devices is None else arguments.numbers(devices),
        "threads": options["threads"],
        "progress": not options["quiet"],
    }
    if address is None:
        yield settings
        return
    try:
        from distributed import Client
    except ImportError:
        raise PlanescanError("A cluster needs Dask: pip install 'planescan[cluster]'") from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise PlanescanError(
            f"Cannot reach a scheduler at {address}: {error}. Give the address that "
            "`dask scheduler` prints."
        ) from error
    with client:
        yield settings | {"client": client}


def _measure(name: str) -> Any:
    return arguments.load_object(name) if ":" in name else name


@click.command(epilog=f"Measures: {', '.join(NAMES)}, or file.py:name for one of your own.")
@click.argument("system")
@click.option(
    "-a",
    "--axis",
    multiple=True,
    metavar="NAME=LOW:HIGH:COUNT",
    help="A parameter or start to vary. Add :log for log spacing, or list values with commas.",
)
@click.option("-p", "--param", multiple=True, metavar="NAME=VALUE", help="A fixed parameter.")
@click.option("-i", "--initial", metavar="X,Y", help="The start.  [default: the system's]")
@click.option("-m", "--measure", multiple=True, default=["mle,period,regime"], metavar="NAMES")
@click.option("-o", "--store", metavar="PATH", help="Where to keep the results. Repeat to resume.")
@click.option("--transient", default="10000", metavar="N", help="Steps to discard.")
@click.option("--steps", default="10000", metavar="N", help="Steps to measure.")
@click.option("--max-period", type=int, help="Measure period up to this.  [default: 256]")
@click.option("--last", type=int, help="Keep this many states of each orbit.  [default: 128]")
@click.option("--rotation-of", metavar="X[,Y]", help="Measure rotation of this angle or plane.")
@click.option("--follow", metavar="AXIS", help="Start each cell where the one before ended.")
@click.option("--log-coordinates", is_flag=True, help="For populations that would underflow.")
@click.option("--dtype", type=click.Choice(["float64", "float32"]), default="float64")
@click.option("--tile", type=int, help="The most cells in a tile.")
@execution_options
def scan(system: str, **options: Any) -> None:
    """Scan SYSTEM: a built-in name, or file.py:name.

    \b
    planescan scan henon -a a=1:2:1000 -a b=0:0.35:1000 -o henon.zarr
    """
    chosen = arguments.load_system(system)
    measures = {name: _measure(name) for name in arguments.words(options["measure"])}
    if options["max_period"] is not None:
        measures["period"] = Period(max_period=options["max_period"])
    if options["last"] is not None:
        measures["states"] = States(last=options["last"])
    if options["rotation_of"] is not None:
        measures["rotation"] = Rotation(of=arguments.words([options["rotation_of"]]))
    axes = arguments.assignments(options["axis"], arguments.axis)
    with execution(options) as settings:
        result = sweep.scan(
            chosen.in_log_coordinates() if options["log_coordinates"] else chosen,
            axes,
            initial=None if options["initial"] is None else arguments.numbers(options["initial"]),
            params=arguments.assignments(options["param"], arguments.number),
            measure=list(measures.values()),
            transient=arguments.number(options["transient"]),  # type: ignore[arg-type]
            steps=arguments.number(options["steps"]),  # type: ignore[arg-type]
            **{name: options[name] for name in ("follow", "dtype", "store", "tile")},
            **settings,
        )
    if not options["quiet"]:
        click.echo(summary(result))
        if axes and options["store"] is None:
            click.echo("The cells were not kept. Add -o result.zarr to store them.", err=True)


@click.command()
@click.argument("store")
@click.option("--system", metavar="FILE.PY:NAME", help="The system, unless it is built in.")
@click.option("-m", "--measure", multiple=True, metavar="FILE.PY:NAME", help="Your own measures.")
@click.option("--factor", default=10, help="How many times longer to run.")
@execution_options
def refine(store: str, system: str | None, **options: Any) -> None:
    """Rerun the unresolved cells of STORE with more steps."""
    with execution(options) as settings:
        result = sweep.refine(
            store,
            None if system is None else arguments.load_system(system),
            factor=options["factor"],
            measure=[_measure(name) for name in arguments.words(options["measure"])],
            **settings,
        )
    if not options["quiet"]:
        click.echo(summary(result))
