"""The commands that find fixed points, and say where they are stable."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import xarray as xr

import planescan as ps

from . import arguments
from .arithmetic import WHOLE
from .images import figure_options, saved_figure
from .options import (
    by_name,
    execute,
    execution_options,
    loaded_system,
    method_options,
    options_of,
    param_option,
    store_options,
)
from .reports import shares

_period = click.option("--period", type=WHOLE, default=1, help="Treat cycles of this least period.")
_following = options_of(
    param_option,
    method_options,
    click.option(
        "-g",
        "--guess",
        metavar="X,Y",
        help="Give a state near the point.  [default: the start of the system]",
    ),
    by_name("VALUE", "--at", help="Give the parameter values at which the guess holds."),
    _period,
    click.option("--plot", type=click.Path(path_type=Path), help="Draw into this image file."),
    figure_options,
)


@click.command()
@click.argument("system")
@by_name("LOW:HIGH", "-b", "--box", help="Search this range of a state variable.")
@param_option
@method_options
@_period
@click.option("--starts", type=WHOLE, default=1024, help="Begin the search from this many points.")
def fixed_points(system: str, **options: Any) -> None:
    """List the fixed points or cycles of SYSTEM in a box.

    \b
    planescan fixed-points henon -b x=-2:2 -b y=-1:1 --period 4
    """
    chosen = loaded_system(system, options)
    found = ps.fixed_points(chosen, **options)
    click.echo(
        "\n".join(map(str, found)) or "No fixed point or cycle of this period was found in the box."
    )


@click.command()
@click.argument("system")
@by_name(
    "LOW:HIGH",
    "-r",
    "--range",
    help="Vary this parameter. One range gives points, and two ranges give curves.",
)
@_following
@click.option("--over", metavar="STORE", help="Draw this store beneath the curves or the branch.")
@click.option("-v", "--variable", help="Draw a branch in this state variable.")
def bifurcations(system: str, plot: Path | None, over: str | None, **options: Any) -> None:
    """List the bifurcations of a fixed point or cycle of SYSTEM.

    Beneath each curve stand its points of codimension 2.

    \b
    planescan bifurcations rm_exponential -r K=1:10 -g 1.6,5
    """
    chosen, guess = loaded_system(system, options), arguments.start(options.pop("guess"))
    ranges, variable, figure = map(options.pop, ("range", "variable", "figure"))
    if len(ranges) not in (1, 2):
        raise ps.PlanescanError("Give one or two parameters to vary, as in -r K=1:10.")
    if over and not plot:
        raise ps.PlanescanError("--over is for a picture. Add --plot FILE.png.")
    beneath = ps.open(over) if over else None
    tool: Any = ps.branch if len(ranges) == 1 else ps.bifurcation_curves
    found = tool(chosen, ranges, guess=guess, **options)
    listed = map(str, found.bifurcations) if len(ranges) == 1 else map(_with_points, found)
    click.echo("\n".join(listed) or "No bifurcation was found.")
    if plot:
        with saved_figure(plot, figure) as (ax,):
            if beneath is not None:
                _draw_beneath(ax, beneath, len(ranges), variable)
            ps.plot.overlay(found, variable, ax=ax)


def _with_points(curve: Any) -> str:
    return "\n  ".join(map(str, [curve, *curve.points]))


def _draw_beneath(ax: Any, result: xr.Dataset, rank: int, variable: str | None) -> None:
    plot = ps.plot
    plots: dict[str, Callable[..., object]] = (
        {"states": plot.bifurcation, "average": plot.average}
        if rank == 1
        else {"stability": plot.stability, "period": plot.isoperiodic, "mle": plot.lyapunov}
    )
    usable = [draw for name, draw in plots.items() if name in result]
    if not usable:
        raise ps.PlanescanError(f"The store for --over must hold one of: {', '.join(plots)}.")
    usable[0](result, *([variable] if rank == 1 else []), ax=ax)


@click.command()
@click.argument("system")
@by_name("LOW:HIGH:COUNT", "-a", "--axis", "axes", help="Vary a parameter, as in the command scan.")
@_following
@store_options
@execution_options
def stability(system: str, plot: Path | None, figure: dict[str, Any], **options: Any) -> None:
    """Find where in a grid a fixed point or cycle of SYSTEM is stable.

    \b
    planescan stability prey_predator -a a=1:4:500 -a d=1:4:500 --plot regions.png
    """
    chosen, guess = loaded_system(system, options), arguments.start(options.pop("guess"))
    result = execute(ps.stability_scan, chosen, guess=guess, **options)
    if not options["quiet"]:
        click.echo(shares(result["stability"]))
    if plot:
        with saved_figure(plot, figure) as (ax,):
            ps.plot.stability(result, ax=ax)
