"""The commands that draw."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from .. import models
from .. import plot as plots
from ..errors import PlanescanError, unknown_name, whole_number
from ..plot.attractor_keys import is_followed
from ..plot.view import as_text
from ..scan import scan
from ..stores import Location, open_store, read_root, scan_axes
from ..tracing import AUTO
from . import arguments
from .arithmetic import number, whole
from .images import figure_options, saved_figure
from .options import at_option, execute, execution_options, gathered
from .reports import summary

_MOST_PERIODS, _MOST_CURVES = 1000, 16
_COLOURS = (
    "Choose the colours: by a palette's name, a list such as navy,gold, or entries of the legend "
    "such as 2=red,other=0.9."
)
_DEMO = """\
  The picture shows a prey and its predator, which are harvested with the efforts e1 and e2.
  The left panel has the largest Lyapunov exponent, and the right panel has the period."""
# Each kind of plot has the variable that it shows, and the numbers of axes that suit it.
_KINDS = {
    "lyapunov": ("mle", (1, 2)),
    "isoperiodic": ("period", (2,)),
    "regime": ("regime", (2,)),
    "rotation": ("rotation", (1, 2)),
    "average": ("average", (1, 2)),
    "persistence": ("persists", (2,)),
    "bifurcation": ("states", (1,)),
    "portrait": ("states", (0,)),
    "series": ("states", (0,)),
    "correlation": ("shifted_correlation", (0,)),
    "basins": ("basin", (2, 3)),
    "stability": ("stability", (2,)),
    "attractors": ("attractors", (1, 2)),
    "basin-stability": ("escaped_fraction", (1, 2)),
}


def _has_own_plot(kind: str, result: xr.Dataset) -> bool:
    """If not, the variable of that name is drawn as any measure."""
    if kind == "correlation":
        return "shift" in result.dims and result["correlation"].size <= _MOST_CURVES
    return kind in _KINDS and kind != "attractors"


def _panel(kind: str, results: dict[str, xr.Dataset], variables: list[str]) -> Callable[..., Any]:
    """The function of `planescan.plot` that draws this kind, with its results and variables."""
    result = next(iter(results.values()))
    is_measure = not _has_own_plot(kind, result)
    if len(results) > 1 and (is_measure or kind not in ("bifurcation", "portrait", "correlation")):
        raise PlanescanError(f"A plot of {kind} cannot overlay stores. Omit --with.")
    if is_measure and kind not in result.data_vars:
        raise unknown_name(kind, "a kind of plot", [*_KINDS, *map(str, result.data_vars)])
    if is_measure:
        return partial(plots.measure, result, kind)
    labelled = {as_text(path): one for path, one in results.items()}
    draw = partial(getattr(plots, kind.replace("-", "_")), labelled if len(results) > 1 else result)
    if variables and kind in ("average", "bifurcation", "portrait", "series"):
        return partial(draw, variables[0] if kind == "bifurcation" else variables)
    return draw


def _projection(kind: str, result: xr.Dataset, variables: list[str]) -> str | None:
    is_box = kind == "basins" and "basin" in result and result["basin"].squeeze().ndim == 3
    return "3d" if is_box or (kind == "portrait" and len(variables) == 3) else None


def _looks_for(panels: list[Callable[..., Any]], looks: dict[str, Any]) -> list[dict[str, Any]]:
    """For each panel, the arguments that its function takes."""
    taken = [looks.keys() & signature(draw).parameters for draw in panels]
    for name in looks:
        if not any(name in names for names in taken):
            raise PlanescanError(f"--{name} does not apply to these kinds of plot. Omit it.")
    return [{name: looks[name] for name in names} for names in taken]


def _periods(text: str) -> list[int]:
    periods: list[int] = []
    for word in arguments.words([text]):
        ends = arguments.bounds(word) if ":" in word else 2 * (number(word),)
        low, high = sorted(whole_number("A period", end, 0) for end in ends)
        if len(periods) + high - low >= _MOST_PERIODS:
            raise PlanescanError(f"--periods takes at most {_MOST_PERIODS:,} periods. List fewer.")
        periods += range(low, high + 1)
    return periods


def _colours(text: str) -> Any:
    if "=" in text:  # a comma before the = belongs to the entry, as in `x, y=navy`
        parts = re.findall(r"(?:^|,)([^=]*=[^,]*|[^=]+$)", text)
        return arguments.assignments(parts, str)
    words = arguments.words([text])
    return words[0] if len(words) == 1 else words


def _picture_of(store: str) -> Path:
    """In `b=0.3` the 3 is no ending."""
    path = Path(store)
    return Path((path.stem if path.suffix[1:].isalpha() else path.name) + ".png")


def _suitable_kinds(result: xr.Dataset) -> list[str]:
    def rank(name: str) -> int:
        return sum(result.sizes[axis] > 1 for axis in scan_axes(result, name))

    kinds = [k for k, (name, ranks) in _KINDS.items() if name in result and rank(name) in ranks]
    if not is_followed(result):
        kinds = [kind for kind in kinds if kind != "basin-stability"]
    elif "basin-stability" in kinds:  # its other variables have ranks, and are no planes
        is_line = "points" in result and rank("escaped_fraction") == 1
        return ["bifurcation", "basin-stability"] if is_line else ["basin-stability"]
    if "portrait" in kinds and result["states"].sizes.get("variable", 1) < 2:
        kinds.remove("portrait")
    if not kinds:
        raise PlanescanError(
            "No plot suits this store as it is. Name one, or fix an axis with --at NAME=VALUE."
        )
    return kinds


@click.command(
    epilog=f"The kinds are {', '.join(_KINDS)}, or the name of any measure in the store."
)
@click.argument("store")
@click.argument("kinds", nargs=-1)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="Write this file.  [default: the name of STORE, with the ending .png]",
)
@click.option(
    "-v", "--variable", multiple=True, metavar="X[,Y]", help="Show these state variables."
)
@at_option
@click.option("--with", "others", multiple=True, metavar="STORE", help="Overlay another store.")
@click.option("--zoom", multiple=True, metavar="STORE", help="Mark the range of another store.")
@gathered(
    "looks",
    "--labels/--no-labels",
    default=None,
    help="Write periods or rotation numbers on the plane.",
)
@gathered(
    "looks",
    "--periods",
    parse=_periods,
    metavar="1,2,26:30",
    help="Give a colour to these periods.",
)
@gathered("looks", "--colors", "--colours", "colors", parse=_colours, metavar="TEXT", help=_COLOURS)
@gathered("looks", "--cmap", metavar="NAME", help="Use this colour map for a quantity.")
@gathered(
    "looks",
    "--limits",
    parse=arguments.bounds,
    metavar="LOW:HIGH",
    help="Set the ends of the colour scale.",
)
@figure_options
def plot(store: str, kinds: Sequence[str], output: Path | None, **options: Any) -> None:
    """Draw STORE into an image file, with one panel for each of the KINDS.

    Without KINDS, the command draws every kind of plot that suits the store.
    """
    paths = store, *options["others"]
    results = {path: arguments.selected(path, options["at"]) for path in paths}
    file, variables = output or _picture_of(store), arguments.words(options["variable"])
    kinds = arguments.words(kinds) or _suitable_kinds(results[store])
    panels = [_panel(kind, results, variables) for kind in kinds]
    looks = _looks_for(panels, options["looks"])
    zooms = [open_store(path) for path in options["zoom"]]
    projections = [_projection(kind, results[store], variables) for kind in kinds]
    with saved_figure(file, options["figure"], projections) as axes:
        for draw, look, ax in zip(panels, looks, axes, strict=True):
            draw(ax=ax, **look)
            for zoom in zooms:
                plots.zoom_box(zoom, ax=ax)
    click.echo(f"Drew {file}")


@click.command()
@click.option(
    "-o",
    "--folder",
    type=click.Path(path_type=Path),
    default="planescan-demo",
    help="Put the store and the picture in this folder.",
)
@click.option(
    "--size", type=whole(2, 10**5), default=600, help="Use this many cells along each axis."
)
@execution_options
def demo(folder: Path, size: int, **options: Any) -> None:
    """Compute, store and draw an example: a prey and its predator under harvesting."""
    axes = {"e1": np.linspace(0, 8, size), "e2": np.linspace(0, 25, size)}
    store, file = folder / f"harvesting-{size}.zarr", folder / f"harvesting-{size}.png"
    root = read_root(Location(store))
    steps: Any = root.attrs.get("steps", AUTO) if root else AUTO  # a stored demo keeps its own
    result = execute(scan, models.rm_exponential, axes, steps=steps, store=store, **options)
    with saved_figure(file, {}, [None, None]) as (left, right):
        plots.lyapunov(result, ax=left)
        plots.isoperiodic(result, labels=True, ax=right)
    if not options["quiet"]:
        click.echo(f"Drew {file}\n{_DEMO}\nStored {store}\n\n{summary(result)}")
