"""The commands that find fixed points, and say where they are stable."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import xarray as xr

from .. import plot
from .. import stability as tools
from ..errors import PlanescanError
from ..stores import open_store
from . import arguments
from .arithmetic import WHOLE, number
from .images import figure_options, saved_figure
from .options import Command, execution, execution_options, options_of, param_option, store_options
from .reports import shares

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_period = click.option("--period", type=WHOLE, default=1, help="The least period of the cycle.")
_following = options_of(
    param_option,
    click.option("-g", "--guess", metavar="X,Y", help="[default: the system's start]"),
    click.option("--at", multiple=True, metavar="NAME=VALUE", help="Where the guess holds."),
    _period,
    click.option("--plot", type=click.Path(path_type=Path), help="Draw into this image file."),
    figure_options,
)


def _followed(options: dict[str, Any]) -> dict[str, Any]:
    """The keyword arguments that `_following` stands for."""
    return {
        "guess": None if options["guess"] is None else arguments.start(options["guess"]),
        "params": arguments.assignments(options["param"], number),
        "at": arguments.assignments(options["at"], number),
        "period": options["period"],
    }


def _ranges(name: str, help: str) -> Callable[[Command], Command]:
    return click.option(
        f"-{name[0]}", f"--{name}", multiple=True, metavar="NAME=LOW:HIGH", help=help
    )


@click.command("fixed-points")
@click.argument("system")
@_ranges("box", "The range of a state variable.")
@param_option
@_period
@click.option(
    "--starts", type=WHOLE, default=1024, help="How many points to begin the search with."
)
def fixed_points(system: str, **options: Any) -> None:
    """List the fixed points or cycles of SYSTEM in a box.

    \b
    planescan fixed-points henon -b x=-2:2 -b y=-1:1 --period 4
    """
    found = tools.fixed_points(
        arguments.load_system(system),
        arguments.assignments(options["box"], arguments.bounds),
        params=arguments.assignments(options["param"], number),
        period=options["period"],
        starts=options["starts"],
    )
    click.echo("\n".join(map(str, found)) or "None found in this box.")


@click.command()
@click.argument("system")
@_ranges("range", "A parameter to vary. One gives points, and two give curves.")
@_following
@click.option("--over", metavar="STORE", help="A scan to draw beneath the curves or the branch.")
@click.option("-v", "--variable", help="The state variable to draw a branch in.")
def bifurcations(system: str, **options: Any) -> None:
    """List the bifurcations of a fixed point or cycle of SYSTEM.

    \b
    planescan bifurcations rm_exponential -r K=1:10 -g 1.6,5
    """
    chosen = arguments.load_system(system)
    ranges = arguments.assignments(options["range"], arguments.bounds)
    if len(ranges) not in (1, 2):
        raise PlanescanError("Give one or two parameters to vary, as in -r K=1:10.")
    if options["over"] and not options["plot"]:
        raise PlanescanError("--over is for a picture. Add --plot FILE.png.")
    beneath = open_store(options["over"]) if options["over"] else None
    tool: Any = tools.branch if len(ranges) == 1 else tools.bifurcation_curves
    found = tool(chosen, ranges, **_followed(options))
    listed = found.bifurcations if len(ranges) == 1 else found
    click.echo("\n".join(map(str, listed)) or "No bifurcation found.")
    if options["plot"]:
        with saved_figure(options["plot"], options) as panels:
            ax = panels.next()
            if beneath is not None:
                _draw_beneath(ax, beneath, len(ranges), options["variable"])
            plot.overlay(found, options["variable"], ax=ax)


def _draw_beneath(ax: "Axes", result: xr.Dataset, rank: int, variable: str | None) -> None:
    plots: dict[str, Callable[..., object]] = (
        {"states": plot.bifurcation, "average": plot.average}
        if rank == 1
        else {"stability": plot.stability, "period": plot.isoperiodic, "mle": plot.lyapunov}
    )
    usable = [draw for name, draw in plots.items() if name in result]
    if not usable:
        raise PlanescanError(f"The store for --over must hold one of: {', '.join(plots)}.")
    usable[0](result, *([variable] if rank == 1 else []), ax=ax)


@click.command("stability")
@click.argument("system")
@click.option("-a", "--axis", multiple=True, metavar="NAME=LOW:HIGH:COUNT", help="As for scan.")
@_following
@store_options
@execution_options
def stability_scan(system: str, **options: Any) -> None:
    """Judge a fixed point or cycle of SYSTEM in every cell of a grid.

    \b
    planescan stability prey_predator -a a=1:4:500 -a d=1:4:500 --plot regions.png
    """
    with execution(options) as settings:
        result = tools.stability_scan(
            arguments.load_system(system),
            arguments.assignments(options["axis"], arguments.axis),
            **_followed(options),
            **settings,
        )
    if not options["quiet"]:
        click.echo(shares(result["stability"]))
    if options["plot"]:
        with saved_figure(options["plot"], options) as panels:
            plot.stability(result, ax=panels.next())
