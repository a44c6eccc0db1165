"""The command that serves the explorer."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource

from .. import models
from ..errors import PlanescanError
from ..explore import Origin, Serving, launch_for_result, launch_for_system
from ..tracing import AUTO
from . import arguments
from .arithmetic import WHOLE, number
from .options import by_name, hardware_options, noise_option, orbit_options, orbit_request


@click.command()
@by_name(
    "LOW:HIGH",
    "-a",
    "--axis",
    "ranges",
    help="Give two ranges: first the horizontal one, then the vertical one.",
)
@orbit_options(AUTO)
@noise_option
@hardware_options
@click.option("--folder", metavar="PATH", default=".", help="Save views in this folder.")
@click.option("--port", type=WHOLE, default=0, help="Listen on this port. 0 takes a free one.")
@click.option(
    "--address", metavar="URL", help="Give the address at which a proxy makes {port} reachable."
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option(
    "--system",
    "source",
    metavar="FILE.PY:NAME",
    help="Name the system of a store, unless it is built in.",
)
def explore(no_browser: bool, source: str | None, **options: Any) -> None:
    """Show a plane in the browser, where you can pan, zoom and click it, until Ctrl-C.

    SYSTEM is the name of a built-in system, file.py:name for your own system, or a store.

    \b
    planescan explore henon -a a=1:2 -a b=0:0.35
    planescan explore henon.zarr
    """
    serving = Serving(options.pop("port"), options.pop("address"), not no_browser, wait=True)
    if _is_a_store(options["system"], options["ranges"]):
        return _explore_store(options["system"], source, serving, options)
    if source is not None:
        raise PlanescanError("--system is only for a store. Write planescan explore SYSTEM.")
    request = orbit_request(options)
    launch_for_system(_origin(options, request), request.pop("folder"), serving, **request)


def _is_a_store(typed: str, ranges: Mapping[str, Any]) -> bool:
    """A folder may have the name of a built-in system, which the ranges then tell apart."""
    if typed in models.__all__ and ranges:
        return False
    return os.path.isdir(typed) or "://" in typed or typed.rstrip("/\\").endswith(".zarr")


def _explore_store(
    store: str, source: str | None, serving: Serving, options: dict[str, Any]
) -> None:
    context, taken = click.get_current_context(), ("params", "backend", "devices", "threads")
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") is not ParameterSource.DEFAULT
        if is_given and option.name in options.keys() - {"system", "initial", *taken}:
            raise PlanescanError(
                f"A store is explored with its own axes and settings. Omit {option.opts[-1]}."
            )
    system = None if source is None else arguments.load_system(source)
    initial = arguments.start(options["initial"])
    launch_for_result(store, system, serving, initial, **{name: options[name] for name in taken})


def _origin(options: dict[str, Any], request: dict[str, Any]) -> Origin:
    """The system as it was typed, with the changes that `orbit_request` makes to it."""
    system, scheme, dt = options["system"], options["discretise"], options["dt"]
    origin = Origin(_as_code(system), [system])
    if callable(request["initial"]):
        origin = replace(
            origin, start_code=_as_code(options["initial"]), start_word=options["initial"]
        )
    if options["method"] or options["rtol"]:
        flow = request["system"]._flow
        rtol = () if flow.rtol is None else ("--rtol", repr(flow.rtol))
        call = f"with_method({flow.method!r}{f', rtol={flow.rtol!r}' if rtol else ''})"
        origin = origin.then(call, "--method", flow.method, *rtol)
    # Any other step is in the record of a scan, from which the page itself writes it.
    if scheme and dt is not None and dt.strip().lower() != AUTO:
        origin = origin.then(f"with_dt({number(dt)!r})", "--dt", dt)
    if scheme:
        origin = origin.then(f"discretised({scheme!r})", "--discretise", scheme)
    if options["log_coordinates"]:
        origin = origin.then("in_log_coordinates()", "--log-coordinates")
    return origin


def _as_code(typed: str) -> str:
    file, _, name = typed.rpartition(":")
    return (
        f"ps.models.{typed}" if typed in models.__all__ else f"runpy.run_path({file!r})[{name!r}]"
    )
