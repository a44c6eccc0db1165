"""The options that commands share. Each is parsed into the library's argument of the same name."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial, reduce
from typing import Any
from urllib.parse import urlsplit

import click
import xarray as xr

from ..errors import PlanescanError, warn
from ..execution import BACKENDS
from ..grids import DTYPES
from ..integration import FIRST_ORDER, METHODS
from ..systems import Flow, FlowMap, Map, StroboscopicMap, System
from ..tracing import AUTO
from . import arguments
from .arithmetic import WHOLE, count, number
from .axes import axes

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

_PARSERS: dict[str, Callable[[Any], Any]] = {
    "VALUE": partial(arguments.assignments, parse=number),
    "LOW:HIGH": partial(arguments.assignments, parse=arguments.bounds),
    "LOW:HIGH:COUNT": axes,
}


def options_of(*options: Decorator) -> Decorator:
    """Several decorators as one. Help lists them in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def parsed(parse: Callable[[Any], Any], *flags: str, **settings: Any) -> Decorator:
    """An option that is parsed if it is given. As a `type`, the parser would lose its messages."""
    return click.option(
        *flags, callback=lambda _, __, given: None if given is None else parse(given), **settings
    )


def by_name(form: str, *flags: str, **settings: Any) -> Decorator:
    """An option that is repeated as NAME=`form`, and becomes a dictionary."""
    return parsed(_PARSERS[form], *flags, multiple=True, metavar=f"NAME={form}", **settings)


def gathered(into: str, *flags: str, parse: Any = None, **settings: Any) -> Decorator:
    """An option that goes, if it is given, into the dictionary that a command takes as `into`."""

    def gather(context: click.Context, option: click.Parameter, given: Any) -> None:
        group = context.params.setdefault(into, {})
        if given not in (None, ()):
            group[option.name] = parse(given) if parse else given

    return click.option(*flags, callback=gather, expose_value=False, **settings)


def _or_auto(parse: Callable[[str], float], text: str) -> Any:
    return AUTO if text.strip().lower() == AUTO else parse(text)


def _choice(words: Sequence[str]) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


param_option = by_name(
    "VALUE", "-p", "--param", "params", help="Fix a parameter. Repeat the option for more."
)
at_option = click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    help="Fix an axis at the stored value nearest to this one.",
)
noise_option = click.option(
    "--seed", type=WHOLE, default=0, help="Choose the noise of a noisy map."
)
store_options = options_of(
    click.option(
        "-o",
        "--store",
        metavar="PATH",
        help="Keep the results in this Zarr folder. The same command resumes an unfinished store.",
    ),
    click.option("--overwrite", is_flag=True, help="Replace a store that is already there."),
    click.option("--tile", type=WHOLE, help="Put at most this many cells in a tile."),
)
hardware_options = options_of(
    click.option(
        "--backend", type=_choice(BACKENDS), default="auto", help="Choose what computes the cells."
    ),
    parsed(arguments.numbers, "--devices", metavar="0,1", help="Use these GPUs.  [default: all]"),
    click.option(
        "--threads",
        type=WHOLE,
        help="Run this many batches at once.  [default: enough to fill the machine]",
    ),
)
execution_options = options_of(
    hardware_options,
    click.option(
        "--scheduler", metavar="ADDRESS", help="Run on the cluster of this Dask scheduler."
    ),
    click.option("-q", "--quiet", is_flag=True, help="Print only errors and warnings."),
)


def execute(
    entry: Callable[..., xr.Dataset], *given: Any, scheduler: str | None, quiet: bool, **named: Any
) -> xr.Dataset:
    """Call an entry point with arguments that include those of `execution_options`."""
    with nullcontext() if scheduler is None else _client(scheduler) as client:
        return entry(*given, client=client, progress=not quiet, **named)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise PlanescanError('A cluster needs Dask: pip install "planescan[cluster]"') from None
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise PlanescanError(
            f"Cannot reach a scheduler at {address}: {error}. Give the address that "
            "`dask scheduler` prints."
        ) from error
    place = urlsplit(address if "://" in address else f"tcp://{address}")
    if place.scheme == "tcp" and place.hostname not in ("127.0.0.1", "::1", "localhost"):
        warn(
            f"Whoever can reach the scheduler at {address} can run code as you. On a shared "
            "network start it with TLS, as the manual shows in its guide to clusters."
        )
    return client


method_options = options_of(
    click.option(
        "--method",
        metavar="|".join(METHODS),
        help="Choose how a flow is integrated.  [default: the method of the system]",
    ),
    click.option(
        "--rtol", metavar="NUMBER", help="Set the tolerance of an adaptive or a stiff method."
    ),
)


def loaded_system(text: str, options: dict[str, Any]) -> System:
    """With the method that `method_options` ask for. Those are taken out of the `options`."""
    system, method, rtol = arguments.load_system(text), options.pop("method"), options.pop("rtol")
    if method is None and rtol is None:
        return system
    if not isinstance(system, Flow | FlowMap) or options.get("discretise"):
        kind = "is a map" if isinstance(system, Map) else "becomes a map with --discretise"
        raise PlanescanError(f"{system.name} {kind}. Omit --method and --rtol.")
    present = system._flow.method
    return system.with_method(method or present, rtol=None if rtol is None else number(rtol))


def orbit_options(steps: str) -> Decorator:
    """`steps` is the default of --steps."""
    start = (
        "Give the start in order, by name as x=X,y=Y, or by a function as file.py:name.  "
        "[default: the start of the system]"
    )
    transient = (
        f"Discard this many steps first.  [default: {'as needed' if steps == AUTO else 10000}]"
    )
    measured = "Measure this many steps. In scan and explore, auto lets each cell choose."
    return options_of(
        click.argument("system"),
        param_option,
        click.option("-i", "--initial", metavar="X,Y", help=start),
        click.option("--transient", metavar="N", help=transient),
        parsed(partial(_or_auto, count), "--steps", default=steps, metavar="N", help=measured),
        method_options,
        click.option(
            "--dt",
            metavar="NUMBER|auto",
            help="Set the step of a flow.  [default: the step of the system]",
        ),
        click.option(
            "--steps-per-period",
            type=WHOLE,
            help="Set the steps in one period of a stroboscopic map.",
        ),
        click.option(
            "--discretise",
            type=_choice(list(FIRST_ORDER)),
            help="Turn a flow into a map by this scheme.",
        ),
        click.option(
            "--log-coordinates",
            is_flag=True,
            help="Compute on logarithms, for populations that underflow.",
        ),
        click.option(
            "--dtype", type=_choice(DTYPES), default="float64", help="Choose the precision."
        ),
    )


def orbit_request(options: dict[str, Any]) -> dict[str, Any]:
    """The same options, with the system loaded and changed as `orbit_options` say."""
    rest = dict(options)
    system, scheme = loaded_system(rest.pop("system"), rest), rest.pop("discretise")
    if (dt := rest.pop("dt")) is not None and isinstance(system, Flow | FlowMap):
        system = system.with_dt(_or_auto(number, dt))
    if (in_a_period := rest.pop("steps_per_period")) is not None:
        if not isinstance(system, StroboscopicMap) or dt is not None:
            raise PlanescanError("--steps-per-period is for a stroboscopic map, in place of --dt.")
        system = system.with_steps(in_a_period)
    if scheme and isinstance(system, Flow):
        system = system.discretised(scheme)
    elif scheme or (dt is not None and not isinstance(system, Flow | FlowMap)):
        raise PlanescanError(f"{system.name} is a map. Omit --dt and --discretise.")
    if rest.pop("log_coordinates"):
        system = system.in_log_coordinates()
    if (transient := rest.pop("transient")) is not None:
        rest["transient"] = count(transient)
    return rest | {"system": system, "initial": arguments.start(rest["initial"])}
