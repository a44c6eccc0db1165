"""The commands that draw."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import xarray as xr

from .. import models
from .. import plot as plots
from ..errors import PlanescanError, unknown_name
from ..scan import scan
from ..stores import Location, open_store, read_root, scan_axes
from ..tracing import AUTO
from . import arguments
from .arithmetic import whole
from .images import figure_options, saved_figure
from .looks import keywords, look_options
from .options import execution, execution_options
from .reports import summary
from .selection import at_option, selected


class _Kind(NamedTuple):
    """A function of `planescan.plot`, under the same name."""

    shows: str  # a variable
    ranks: tuple[int, ...]  # the numbers of axes that suit it
    variables: Callable[[Sequence[str]], Any] | None = None  # its argument, from those of -v
    overlays: bool = False
    is_solid: Callable[[xr.Dataset, Sequence[str]], bool] = lambda result, variables: False
    fits: Callable[[xr.Dataset], bool] = lambda result: True  # else it is drawn as any measure


def _all(variables: Sequence[str]) -> Sequence[str] | None:
    return variables or None


def _has_few_curves(result: xr.Dataset) -> bool:
    return "shift" in result.dims and result["correlation"].size <= 16


def _has_solid_basins(result: xr.Dataset, _: Sequence[str]) -> bool:
    return "basin" in result and result["basin"].squeeze().ndim == 3


_KINDS = {
    "lyapunov": _Kind("mle", (1, 2)),
    "isoperiodic": _Kind("period", (2,)),
    "regime": _Kind("regime", (2,)),
    "rotation": _Kind("rotation", (1, 2)),
    "average": _Kind("average", (1, 2), _all),
    "persistence": _Kind("persists", (2,)),
    "bifurcation": _Kind("states", (1,), lambda names: next(iter(names), None), overlays=True),
    "portrait": _Kind("states", (0,), _all, True, is_solid=lambda _, names: len(names) == 3),
    "series": _Kind("states", (0,), _all),
    "correlation": _Kind("shifted_correlation", (0,), overlays=True, fits=_has_few_curves),
    "basins": _Kind("basin", (2, 3), is_solid=_has_solid_basins),
    "stability": _Kind("stability", (2,)),
    "attractors": _Kind("attractors", (1, 2), fits=lambda _: False),
}


def draw(
    results: dict[str, xr.Dataset], kinds: Sequence[str], file: Path, options: dict[str, Any]
) -> None:
    result, variables = next(iter(results.values())), arguments.words(options.get("variable", ()))
    pairs = [(name, _kind(name, results)) for name in kinds]
    functions: list[Any] = [getattr(plots, name) if kind else plots.measure for name, kind in pairs]
    looks = keywords(functions, options)
    zooms = [open_store(path) for path in options.get("zoom", ())]
    with saved_figure(file, options, len(kinds)) as panels:
        for (name, kind), function, look in zip(pairs, functions, looks, strict=True):
            ax = panels.next(solid=bool(kind and kind.is_solid(result, variables)))
            more = [name] if not kind else [kind.variables(variables)] if kind.variables else []
            function(results if len(results) > 1 else result, *more, ax=ax, **look)
            for zoom in zooms:
                plots.zoom_box(zoom, ax=ax)


def _kind(name: str, results: dict[str, xr.Dataset]) -> _Kind | None:
    """None for a variable that is drawn as any measure."""
    result = next(iter(results.values()))
    kind = _KINDS[name] if name in _KINDS and _KINDS[name].fits(result) else None
    if len(results) > 1 and not (kind and kind.overlays):
        raise PlanescanError(f"A plot of {name} cannot overlay stores. Omit --with.")
    if not kind and name not in result.data_vars:
        raise unknown_name(name, "a kind of plot", [*_KINDS, *map(str, result.data_vars)])
    return kind


def _picture_of(store: str) -> Path:
    """In `b=0.3` the 3 is no ending."""
    path = Path(store)
    return Path((path.stem if path.suffix[1:].isalpha() else path.name) + ".png")


def _suitable_kinds(result: xr.Dataset) -> list[str]:
    def rank(name: str) -> int:
        return sum(result.sizes[axis] > 1 for axis in scan_axes(result, name))

    kinds = [k for k, (name, ranks, *_) in _KINDS.items() if name in result and rank(name) in ranks]
    if "portrait" in kinds and result["states"].sizes.get("variable", 1) < 2:
        kinds.remove("portrait")
    if not kinds:
        raise PlanescanError(
            "No plot suits this store as it is. Name one, or fix an axis with --at NAME=VALUE."
        )
    return kinds


@click.command(epilog=f"Kinds: {', '.join(_KINDS)}, or the name of any measure in the store.")
@click.argument("store")
@click.argument("kinds", nargs=-1)
@click.option("-o", "--output", type=click.Path(path_type=Path), help="[default: STORE's name.png]")
@click.option("-v", "--variable", multiple=True, metavar="X[,Y]", help="State variables to show.")
@at_option
@click.option("--with", "others", multiple=True, metavar="STORE", help="Overlay another store.")
@click.option("--zoom", multiple=True, metavar="STORE", help="Mark the range of another store.")
@look_options
@figure_options
def plot(store: str, kinds: Sequence[str], output: Path | None, **options: Any) -> None:
    """Draw STORE into an image file: the KINDS named, or all that suit it."""
    results = {path: selected(path, options["at"]) for path in (store, *options["others"])}
    file = output or _picture_of(store)
    kinds = arguments.words(kinds) or _suitable_kinds(results[store])
    draw(results, kinds, file, options)
    click.echo(f"Drew {file}")


@click.command()
@click.option("-o", "--folder", type=click.Path(path_type=Path), default="planescan-demo")
@click.option("--size", type=whole(2, 10**5), default=600, help="Cells along each axis.")
@execution_options
def demo(folder: Path, size: int, **options: Any) -> None:
    """Compute, store and draw the harvesting plane of a prey and its predator."""
    axes = {"e1": np.linspace(0, 8, size), "e2": np.linspace(0, 25, size)}
    store, file = folder / f"harvesting-{size}.zarr", folder / f"harvesting-{size}.png"
    root = read_root(Location(store))
    steps: Any = root.attrs.get("steps", AUTO) if root else AUTO  # a stored demo keeps its own
    with execution(options) as settings:
        result = scan(models.rm_exponential, axes, steps=steps, store=store, **settings)
    draw({"": result}, ["lyapunov", "isoperiodic"], file, {"labels": True})
    if not options["quiet"]:
        click.echo(f"{summary(result)}\nStored {store}\nDrew {file}")
