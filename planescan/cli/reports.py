"""The commands that describe stores and systems."""

import json
import math
from collections.abc import Mapping
from inspect import getdoc
from pathlib import Path
from textwrap import indent
from typing import Any

import click
import numpy as np
import xarray as xr

import planescan as ps

from ..caveats import unresolved_in_words
from ..errors import PlanescanError, counted, listed, warn
from ..execution import Progress
from ..files import whole_file
from ..grids import METHOD, RTOL, STEPS_PER_PERIOD, recorded_dt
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
from ..systems import Flow, System
from ..tracing import AUTO
from .arguments import load_system, selected
from .arithmetic import whole
from .options import at_option


def _cells(attrs: Mapping[str, Any]) -> int:
    return math.prod(axis["size"] for axis in json.loads(attrs["axes"]).values())


def summary(result: xr.Dataset) -> str:
    attrs, axes, cells = result.attrs, json.loads(result.attrs["axes"]), _cells(result.attrs)
    outputs = json.loads(attrs["outputs"])
    start = dict(zip(attrs["state"].split(), attrs["initial"], strict=True))
    start |= dict.fromkeys(attrs.get("initial_function", "").split(), "computed")
    rows = {
        "system": attrs["system"],
        "axes": "; ".join(
            f"{name}: {counted(a['size'], 'value')} from {a['first']:g} to {a['last']:g}"
            for name, a in axes.items()
        ),
        "parameters": ", ".join(f"{k[6:]}={v}" for k, v in attrs.items() if k.startswith("param_")),
        "start": listed(f"{name}={value}" for name, value in start.items() if name not in axes),
        "steps": _lengths(attrs),
        "integrator": f"{attrs[METHOD]}, rtol={attrs[RTOL]:g}" if METHOD in attrs else "",
        "dt": str(recorded_dt(attrs) or ""),
        "steps per period": str(attrs.get(STEPS_PER_PERIOD, "")),
        "seed": str(attrs.get("seed", "")),
        "dtype": attrs["dtype"],
        "refined": f"to {attrs['effort']:,} times as many steps"
        if attrs["effort"] > 1 and "measures" in attrs
        else "",
        "measures": ", ".join(outputs),
        "back end": f"{attrs['backend']} on {attrs['device']}" if "backend" in attrs else "",
        "method": " and ".join(f"version {version}" for version in methods_of(attrs)),
        "computed": f"{cells - attrs['cells_missing']:,} of {counted(cells, 'cell')}",
    }
    for name in outputs if attrs["cells_missing"] < cells else ():
        variable = result[name]
        if not axes:
            rows[name] = _value(variable)
        elif "flag_meanings" in variable.attrs and variable.ndim == len(axes):
            rows[name] = shares(variable)
    if attrs.get("task") == "basin_stability" and not attrs["unfinished"]:
        counts = histogram(result["attractor"])
        rows["attractors"] = f"{max(counts) + 1:,}, as followed from cell to cell"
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
    if "steps" not in attrs:
        return ""
    return f"{attrs['steps']:,} after a transient of {attrs['transient']:,}"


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
@click.option("--verify", is_flag=True, help="Read the whole store, and list what is damaged.")
def info(store: str, verify: bool) -> None:
    """Show the settings and the progress of STORE.

    The report also gives the share of each regime, and the causes of any unresolved cells.
    """
    sink = existing_sink(Location(store))
    with Progress(store, verify) as progress:
        progress.doing("verifying")
        survey(sink, thorough=verify).raise_faults(store)
    click.echo(summary(result := sink.dataset()))
    if result.attrs.get("cells_unresolved") and "measures" in result.attrs:
        click.echo(unresolved_in_words(result.attrs, _cells(result.attrs)))
    if verify and sink.attrs["format_version"] == 1:
        click.echo("No damage found. Format 1 has no checksums, so an altered value may not show.")
    elif verify:
        click.echo("No damage found.")


@click.command()
@click.argument("store")
@click.argument("file", type=click.Path(path_type=Path))
def export(store: str, file: Path) -> None:
    """Write the results in STORE to FILE.

    The ending of FILE chooses the format: .csv, .nc (netCDF), .npz (NumPy) or .mat (MATLAB).
    """
    result = open_store(store)
    if missing := result.attrs["cells_missing"]:
        warn(
            f"The scan has yet to compute {counted(missing, 'cell')}. The variable `computed` "
            "says which cells hold results."
        )
    with Progress(store, True) as progress:
        progress.doing("exporting")
        export_result(result, file)
    click.echo(f"Wrote {file}")


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in systems, or show the equations and the defaults of the system NAME."""
    for text in [name] if name else ps.models.__all__:
        system = load_system(text)
        headline, _, details = (getdoc(system.equations) or "").partition("\n")
        click.echo(f"{system.name:22}{headline}")
        if name:
            click.echo(indent(f"{details}\n", "  ") if details else "")
            click.echo("\n".join(f"  {label:20}{text}" for label, text in facts_of(system).items()))


def facts_of(system: System) -> dict[str, str]:
    """What the command `models` and the manual list beneath its equations."""
    start = system.initial or ()
    facts = {
        "state": listed(system.state),
        "parameters": ", ".join(f"{p}={system.defaults.get(p, '?')}" for p in system.parameters),
        "start": "computed from the parameters"
        if callable(start)
        else listed(map("{:g}".format, start)),
        "method": system.method if isinstance(system, Flow) and system._adapts else "",
        "dt": str(system.dt) if isinstance(system, Flow) else "",
        "source": system.source,
    }
    return {label: text for label, text in facts.items() if text}


@click.command()
@click.argument("store")
@click.option("--min-cells", type=whole(1), default=20, help="Leave out windows with fewer cells.")
@at_option
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="Write the table to this CSV file."
)
def windows(store: str, min_cells: int, at: tuple[str, ...], output: Path | None) -> None:
    """List the periodic windows of STORE, largest first.

    For each axis, the table gives the most stable cell of the window and the range of the window.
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
        click.echo(f"No window has {counted(min_cells, 'cell')} or more.")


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
