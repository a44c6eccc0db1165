"""The commands that describe stores and systems."""

import json
import math
from collections.abc import Mapping
from inspect import getdoc
from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

import planescan as ps

from ..errors import PlanescanError, listed, warn
from ..execution import Progress
from ..files import whole_file
from ..grids import STEPS_PER_PERIOD, recorded_dt
from ..orbits import meanings
from ..stores import (
    Location,
    existing_sink,
    export_result,
    histogram,
    methods_of,
    open_store,
    survey,
)
from ..tracing import AUTO
from .arguments import load_system, selected
from .arithmetic import whole
from .options import at_option


def summary(result: xr.Dataset) -> str:
    attrs, axes = result.attrs, json.loads(result.attrs["axes"])
    cells = math.prod(axis["size"] for axis in axes.values())
    outputs = json.loads(attrs["outputs"])
    start = dict(zip(attrs["state"].split(), attrs["initial"], strict=True))
    start |= dict.fromkeys(attrs.get("initial_function", "").split(), "computed")
    rows = {
        "system": attrs["system"],
        "axes": "; ".join(
            f"{name}: {a['size']:,} from {a['first']:g} to {a['last']:g}"
            for name, a in axes.items()
        ),
        "parameters": ", ".join(f"{k[6:]}={v}" for k, v in attrs.items() if k.startswith("param_")),
        "start": listed(f"{name}={value}" for name, value in start.items() if name not in axes),
        "steps": _lengths(attrs),
        "dt": str(recorded_dt(attrs) or ""),
        "steps a period": str(attrs.get(STEPS_PER_PERIOD, "")),
        "seed": str(attrs.get("seed", "")),
        "dtype": attrs["dtype"],
        "refined": f"to {attrs['effort']:,} times as many"
        if attrs["effort"] > 1 and "measures" in attrs
        else "",
        "measures": ", ".join(outputs),
        "back end": f"{attrs['backend']} on {attrs['device']}" if "backend" in attrs else "",
        "method": " and ".join(f"version {version}" for version in methods_of(attrs)),
        "computed": f"{cells - attrs['cells_missing']:,} of {cells:,} cells",
    }
    for name in outputs if attrs["cells_missing"] < cells else ():
        variable = result[name]
        if not axes:
            rows[name] = _value(variable)
        elif "flag_meanings" in variable.attrs and variable.ndim == len(axes):
            rows[name] = shares(variable)
    for k in range(result.sizes.get("attractor", 0)):
        one = result.isel(attractor=k)
        rows[f"attractor {k}"] = (
            f"{float(one['attractor_fraction']):.2%} {_value(one['attractor_regime'])}, period "
            f"{int(one['attractor_period'])}, mle {float(one['attractor_mle']):.4g}, mean "
            f"{_value(one['attractor_average'])}"
        )
    width = max(map(len, rows))
    return "\n".join(f"{label:{width}}  {text}" for label, text in rows.items() if text)


def _lengths(attrs: Mapping[str, Any]) -> str:
    if attrs.get("steps") == AUTO:
        return f"as each cell needs, up to {attrs['max_steps']:,}"
    return f"{attrs['steps']:,} after {attrs['transient']:,}" if "steps" in attrs else ""


def shares(codes: xr.DataArray) -> str:
    counts = histogram(codes)
    named = ((counts[code], word) for code, word in _words_for(codes).items())
    return ", ".join(f"{count / codes.size:.2%} {word}" for count, word in named if count)


def _words_for(codes: xr.DataArray) -> dict[int, str]:
    return {code: word for word, code in meanings(codes).items()}


def _value(variable: xr.DataArray) -> str:
    if "flag_meanings" in variable.attrs:
        words = _words_for(variable)
        return " ".join(words.get(code, str(code)) for code in variable.values.ravel().tolist())
    return np.array2string(variable.values, precision=6, threshold=12).replace("\n", "")


@click.command()
@click.argument("store")
@click.option("--verify", is_flag=True, help="Read all of it, and list what is damaged.")
def info(store: str, verify: bool) -> None:
    """Show the settings and the progress of STORE."""
    sink = existing_sink(Location(store))
    with Progress(store, verify) as progress:
        progress.doing("verifying")
        survey(sink, thorough=verify).raise_faults(store)
    click.echo(summary(sink.dataset()))
    if verify and sink.attrs["format_version"] == 1:
        click.echo("No damage found. Format 1 has no checksums, so an altered value may not show.")
    elif verify:
        click.echo("No damage found.")


@click.command()
@click.argument("store")
@click.argument("file", type=click.Path(path_type=Path))
def export(store: str, file: Path) -> None:
    """Write STORE to FILE, as .csv, .nc, .npz or .mat by its ending."""
    result = open_store(store)
    if missing := result.attrs["cells_missing"]:
        warn(f"{missing:,} cells are not computed yet. The variable `computed` says which.")
    with Progress(store, True) as progress:
        progress.doing("exporting")
        export_result(result, file)
    click.echo(f"Wrote {file}")


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in systems, or describe the one named."""
    for text in [name] if name else ps.models.__all__:
        system = load_system(text)
        click.echo(f"{system.name:22}{(getdoc(system.equations) or '').partition(chr(10))[0]}")
        if name:
            values = (f"{p}={system.defaults.get(p, '?')}" for p in system.parameters)
            rows = {
                "state": listed(system.state),
                "parameters": ", ".join(values),
                "start": "computed from the parameters"
                if callable(system.initial)
                else listed(map(str, system.initial or ())),
                "source": system.source,
            }
            click.echo("\n".join(f"  {label:20}{text}" for label, text in rows.items() if text))


@click.command()
@click.argument("store")
@click.option("--min-cells", type=whole(1), default=20, help="Leave out smaller windows.")
@at_option
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="Write this CSV file instead."
)
def windows(store: str, min_cells: int, at: tuple[str, ...], output: Path | None) -> None:
    """List the periodic windows of STORE, largest first.

    Each axis has the most stable cell and the window's range.
    """
    if output and output.suffix.lower() != ".csv":
        raise PlanescanError(f"The table is written as CSV. Name it {output.stem}.csv.")
    found = ps.windows(selected(store, at), min_cells)
    table = found.to_dataframe()
    table["surroundings"] = table["surroundings"].map(_words_for(found["surroundings"]))
    if output:
        with whole_file(output) as stream:
            table.to_csv(stream)
        click.echo(f"Wrote {output}")
    elif len(table):
        click.echo(table.reset_index().to_string(index=False, formatters=_formats(found)))
    else:
        click.echo(f"No window has {min_cells:,} cells or more.")


def _formats(found: xr.Dataset) -> Any:
    """Enough digits to tell the cells of a deep zoom apart."""
    formats = {"rotation": "{:.6g}".format}
    axes = [name for name in map(str, found) if f"{name}_min" in found]
    for name in (axis for axis in axes if found[axis].dtype.kind == "f"):
        low, high = found[f"{name}_min"].min().item(), found[f"{name}_max"].max().item()
        depth = np.log10(max(abs(low), abs(high)) / (high - low)) if high > low else 0
        shown = f"{{:#.{min(17, 6 + int(depth))}g}}".format
        formats |= dict.fromkeys((name, f"{name}_min", f"{name}_max"), shown)
    return formats
