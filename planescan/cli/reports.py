"""The commands that describe."""

import json
import math
from collections import Counter
from inspect import getdoc

import click
import numpy as np
import xarray as xr

from .. import models as built_in
from ..measures import Regime
from ..sweep import open_store
from .arguments import load_system

_CELLS_PER_READ = 2**24


def summary(result: xr.Dataset) -> str:
    attrs, axes = result.attrs, json.loads(result.attrs["axes"])
    cells = math.prod(axis["size"] for axis in axes.values())
    start = zip(attrs["state"].split(), attrs["initial"], strict=True)
    rows = {
        "system": attrs["system"],
        "axes": "; ".join(
            f"{name}: {a['size']:,} from {a['first']:g} to {a['last']:g}"
            for name, a in axes.items()
        ),
        "parameters": ", ".join(f"{k[6:]}={v}" for k, v in attrs.items() if k.startswith("param_")),
        "start": ", ".join(f"{name}={value}" for name, value in start if name not in axes),
        "steps": f"{attrs['steps']:,} after {attrs['transient']:,}, in {attrs['dtype']}",
        "refined": f"to {attrs['effort']:,} times as many" if attrs["effort"] > 1 else "",
        "measures": ", ".join(map(str, result.data_vars)),
        "back end": f"{attrs['backend']} on {attrs['device']}" if "backend" in attrs else "",
        "computed": f"{cells - attrs['cells_missing']:,} of {cells:,} cells",
    }
    if not axes and not attrs["cells_missing"]:
        rows |= {str(name): _value(variable) for name, variable in result.data_vars.items()}
    elif "regime" in result:
        counts = _count_codes(result["regime"])
        shares = (
            f"{counts[code] / cells:.2%} {code.name.lower()}" for code in Regime if counts[code]
        )
        rows["regimes"] = ", ".join(shares)
    width = max(map(len, rows))
    return "\n".join(f"{label:{width}}  {text}" for label, text in rows.items() if text)


def _value(variable: xr.DataArray) -> str:
    if "flag_meanings" in variable.attrs:
        return " ".join(np.array(variable.attrs["flag_meanings"].split())[variable.values.ravel()])
    return np.array2string(variable.values, precision=6, threshold=12).replace("\n", "")


def _count_codes(codes: xr.DataArray) -> Counter[int]:
    """In slabs, since a store can be larger than memory."""
    counts: Counter[int] = Counter()
    if codes.ndim:
        rows = max(1, _CELLS_PER_READ * len(codes) // codes.size)
        for first in range(0, len(codes), rows):
            slab = codes[first : first + rows].values
            counts.update({code: int((slab == code).sum()) for code in Regime})
    return counts


@click.command()
@click.argument("store")
def info(store: str) -> None:
    """Show the settings and the progress of STORE."""
    click.echo(summary(open_store(store)))


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in systems, or describe the one named."""
    for text in [name] if name else built_in.__all__:
        system = load_system(text)
        click.echo(f"{system.name:22}{(getdoc(system.equations) or '').partition(chr(10))[0]}")
        if name:
            values = (f"{p}={system.defaults.get(p, '?')}" for p in system.parameters)
            rows = {
                "state": ", ".join(system.state),
                "parameters": ", ".join(values),
                "start": ", ".join(map(str, system.initial or ())),
                "source": system.source,
            }
            click.echo("\n".join(f"  {label:20}{text}" for label, text in rows.items() if text))
