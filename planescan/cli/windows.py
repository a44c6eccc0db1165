"""The command that lists windows."""

from pathlib import Path
from typing import Any

import click
import numpy as np
import xarray as xr

from ..errors import PlanescanError
from ..windows import windows as find_windows
from .arithmetic import whole
from .reports import words_for
from .selection import at_option, selected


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
    found = find_windows(selected(store, at), min_cells)
    table = found.to_dataframe()
    table["surroundings"] = table["surroundings"].map(words_for(found["surroundings"]))
    if output:
        output.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(output)
        click.echo(f"Wrote {output}")
    elif len(table):
        click.echo(table.reset_index().to_string(index=False, formatters=_formats(found)))
    else:
        click.echo(f"No window has {min_cells:,} cells or more.")


def _formats(found: xr.Dataset) -> Any:
    """Enough digits to tell the cells of a deep zoom apart."""
    formats = {"rotation": "{:.6g}".format}
    for name in (
        name for name in map(str, found) if f"{name}_min" in found and found[name].dtype.kind == "f"
    ):
        low, high = found[f"{name}_min"].min().item(), found[f"{name}_max"].max().item()
        depth = np.log10(max(abs(low), abs(high)) / (high - low)) if high > low else 0
        shown = f"{{:#.{min(17, 6 + int(depth))}g}}".format
        formats |= dict.fromkeys((name, f"{name}_min", f"{name}_max"), shown)
    return formats
