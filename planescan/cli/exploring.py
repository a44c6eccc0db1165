"""The command that serves the explorer."""

from dataclasses import replace
from typing import Any

import click

from .. import models
from ..explore import Origin, launch
from ..systems import StroboscopicMap
from ..tracing import AUTO
from .arithmetic import WHOLE, number
from .options import by_name, hardware_options, noise_option, orbit_options, orbit_request


@click.command()
@by_name("LOW:HIGH", "-a", "--axis", "ranges", help="Two: across, then up.")
@orbit_options(AUTO)
@noise_option
@hardware_options
@click.option("--folder", metavar="PATH", default=".", help="Where saved views go.")
@click.option("--port", type=WHOLE, default=0, help="0 takes a free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def explore(no_browser: bool, **options: Any) -> None:
    """Explore a plane of SYSTEM, a built-in name or file.py:name, until Ctrl-C.

    \b
    planescan explore henon -a a=1:2 -a b=0:0.35
    """
    request = orbit_request(options)
    launch(_origin(options, request), browser=not no_browser, wait=True, **request)


def _origin(options: dict[str, Any], request: dict[str, Any]) -> Origin:
    """The system as it was typed, with the changes that `orbit_request` makes to it."""
    system, scheme, dt = options["system"], options["discretise"], options["dt"]
    origin = Origin(_as_code(system), [system])
    if callable(request["initial"]):
        origin = replace(
            origin, start_code=_as_code(options["initial"]), start_word=options["initial"]
        )
    # The page itself writes a step that the scan records.
    if dt not in (None, AUTO) and (scheme or isinstance(request["system"], StroboscopicMap)):
        origin = origin.then(f"with_dt({number(dt)!r})", "--dt", dt)
    if count := options["steps_per_period"]:
        origin = origin.then(f"with_steps({count})", "--steps-per-period", str(count))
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
