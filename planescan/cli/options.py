"""The options that the commands that compute share, and the arguments that they stand for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import click

from ..errors import PlanescanError
from ..execution import BACKENDS
from ..grids import DTYPES
from ..integration import FIRST_ORDER
from ..systems import Flow, FlowMap, StroboscopicMap
from ..tracing import AUTO
from . import arguments
from .arithmetic import WHOLE, number

Command = Callable[..., None]


def options_of(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several decorators as one. Help lists them in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


param_option = click.option(
    "-p", "--param", multiple=True, metavar="NAME=VALUE", help="A fixed parameter."
)
noise_option = click.option(
    "--seed", type=WHOLE, default=0, help="Chooses the noise of a map with a key."
)
store_options = options_of(
    click.option("-o", "--store", metavar="PATH", help="Where to keep it. Repeat to resume."),
    click.option("--overwrite", is_flag=True, help="Replace a store that is there."),
    click.option("--tile", type=WHOLE, help="The most cells in a tile."),
)
hardware_options = options_of(
    click.option("--backend", type=click.Choice(BACKENDS), default="auto"),
    click.option("--devices", metavar="0,1", help="GPUs to use.  [default: all]"),
    click.option("--threads", type=WHOLE, help="Batches to run at once.  [default: all cores]"),
)
execution_options = options_of(
    hardware_options,
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on."),
    click.option("-q", "--quiet", is_flag=True, help="Print only errors and warnings."),
)


def hardware(options: dict[str, Any]) -> dict[str, Any]:
    """The keyword arguments that `hardware_options` stand for."""
    devices = options["devices"]
    return {
        "backend": options["backend"],
        "devices": None if devices is None else arguments.numbers(devices),
        "threads": options["threads"],
    }


@contextmanager
def execution(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The keyword arguments that `execution_options` stand for, and any `store_options`."""
    settings = hardware(options) | {"progress": not options["quiet"]}
    settings |= {name: options[name] for name in ("store", "overwrite", "tile") if name in options}
    if (address := options["scheduler"]) is None:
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


def orbit_options(steps: str) -> Callable[[Command], Command]:
    """`steps` is the default of --steps."""
    start = "The start, x=X,y=Y, or a function as file.py:name.  [default: the system's]"
    transient = f"Steps to discard.  [default: {'as needed' if steps == AUTO else 10000}]"
    measured = f"Steps to measure, or {'auto' if steps == AUTO else 'for scan, auto'}."
    return options_of(
        click.argument("system"),
        param_option,
        click.option("-i", "--initial", metavar="X,Y", help=start),
        click.option("--transient", metavar="N", help=transient),
        click.option("--steps", default=steps, metavar="N", help=measured),
        click.option("--dt", metavar="NUMBER|auto", help="A flow's step.  [default: its own]"),
        click.option("--steps-per-period", type=WHOLE, help="The same, for a stroboscopic map."),
        click.option("--discretise", type=click.Choice(FIRST_ORDER), help="Make a map of a flow."),
        click.option("--log-coordinates", is_flag=True, help="For populations that underflow."),
        click.option("--dtype", type=click.Choice(DTYPES), default="float64"),
    )


grid_options = options_of(
    click.option(
        "-a",
        "--axis",
        multiple=True,
        metavar="NAME=LOW:HIGH:COUNT",
        help="What varies. Add :log for log spacing, or list values with commas.",
    ),
    orbit_options("10000"),
    store_options,
)


def orbit_request(options: dict[str, Any]) -> dict[str, Any]:
    """The arguments that `orbit_options` stand for."""
    system, start = arguments.load_system(options["system"]), options["initial"]
    if (dt := options["dt"]) is not None and isinstance(system, Flow | FlowMap):
        system = system.with_dt("auto" if dt == AUTO else number(dt))
    if (count := options["steps_per_period"]) is not None:
        if not isinstance(system, StroboscopicMap) or dt is not None:
            raise PlanescanError("--steps-per-period is for a stroboscopic map, in place of --dt.")
        system = system.with_steps(count)
    if options["discretise"] and isinstance(system, Flow):
        system = system.discretised(options["discretise"])
    elif options["discretise"] or (dt is not None and not isinstance(system, Flow | FlowMap)):
        raise PlanescanError(f"{system.name} is a map. Omit --dt and --discretise.")
    return {
        "system": system.in_log_coordinates() if options["log_coordinates"] else system,
        "initial": None if start is None else arguments.start(start),
        "params": arguments.assignments(options["param"], number),
        **({} if options["transient"] is None else {"transient": number(options["transient"])}),
        "steps": AUTO if options["steps"] == AUTO else number(options["steps"]),
        "dtype": options["dtype"],
    }
