"""Write a result in the formats that other programs read."""

import csv
import io
import json
import math
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import psutil
import xarray as xr

from ..errors import PlanescanError, unknown_name
from ..files import whole_file
from ..names import entry_steps
from ..numerics import Array
from ..orbits import meanings
from .metadata import strict_json

_VALUES_READ, _VALUES_PRINTED = 2**21, 2**16  # at a time
_LARGEST_MAT_ARRAY = 2**31 - 2**10  # bytes
_MATLAB_KEYWORDS = {
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for", "function"),
    *("global", "if", "otherwise", "parfor", "persistent", "return", "spmd", "switch", "try"),
    "while",
}


def export_result(result: xr.Dataset, file: Path) -> None:
    """The file appears only once it is whole."""
    if file.suffix.lower() not in WRITERS:
        raise unknown_name(file.suffix, "the ending of a format to export to", WRITERS)
    if file.is_dir():
        raise PlanescanError(f"{file} is a folder. Name another file.")
    with whole_file(file) as stream:
        WRITERS[file.suffix.lower()](result, stream)


def _blocks(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Parts of at most so many elements, which follow each other in C order."""
    if math.prod(shape) <= most:
        yield (slice(None),) * len(shape)
        return
    rows = max(1, most // math.prod(shape[1:]))
    for first in range(0, shape[0], rows):
        for rest in _blocks(shape[1:], most):
            yield slice(first, first + rows), *rest


def _distinct(names: Iterable[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)


def _write_csv(result: xr.Dataset, file: BinaryIO) -> None:
    """A row for each cell."""
    axes = list(json.loads(result.attrs["axes"]))
    names = json.loads(result.attrs["outputs"])
    if "computed" in result.coords:
        names.append("computed")
    cells, shape = result[names], [result.sizes[axis] for axis in axes]
    first = _columns(cells.isel(dict.fromkeys(axes, slice(1))), axes, names)
    # A spreadsheet would take these for formulas.
    header = _distinct(re.sub(r"^(?=[=+\-@\t\r])", "'", name) for name, _ in first)
    encoding = "ascii" if "".join(header).isascii() else "utf-8-sig"  # Excel needs the mark
    with io.TextIOWrapper(file, encoding, newline="") as stream:
        writer, rows = csv.writer(stream), max(1, _VALUES_PRINTED // len(header))
        writer.writerow(header)
        for block in _blocks(shape, max(1, _VALUES_READ // len(header))):
            columns = _columns(cells.isel(dict(zip(axes, block, strict=True))), axes, names)
            for start in range(0, len(columns[0][1]), rows):
                part = (values[start : start + rows].tolist() for _, values in columns)
                writer.writerows(zip(*part, strict=True))


def _columns(cells: xr.Dataset, axes: list[str], names: list[str]) -> list[tuple[str, Array]]:
    grids = np.meshgrid(*(cells[axis].values for axis in axes), indexing="ij")
    columns = [(axis, grid.ravel()) for axis, grid in zip(axes, grids, strict=True)]
    for name in names:
        variable = cells[name]
        labels = [cells[dim].values for dim in variable.dims[len(axes) :]]
        table = variable.values.reshape(-1, math.prod(map(len, labels)))
        for place, values in zip(np.ndindex(*map(len, labels)), table.T, strict=True):
            title = "_".join([name, *(str(own[k]) for own, k in zip(labels, place, strict=True))])
            if values.dtype.kind == "c":
                columns += [(f"{title}_real", values.real), (f"{title}_imag", values.imag)]
            else:
                columns.append((title, values.astype(np.int8) if name == "computed" else values))
            if "flag_meanings" in variable.attrs and name != "basin":
                words = np.full(len(values), "", object)
                for word, code in meanings(variable).items():
                    words[values == code] = word
                columns.append((f"{title}_name", words))
    return columns


def _write_npz(result: xr.Dataset, file: BinaryIO) -> None:
    arrays = [*result.variables.values(), xr.Variable((), strict_json(dict(result.attrs)))]
    names = _distinct([*map(str, result.variables), "attributes"])
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, variable in zip(names, arrays, strict=True):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                header = {"descr": variable.dtype.str, "fortran_order": False}
                np.lib.format.write_array_header_1_0(stream, header | {"shape": variable.shape})
                for block in _blocks(variable.shape, 8 * _VALUES_READ):
                    stream.write(variable[block].values.astype(variable.dtype).tobytes())


def _require_memory(result: xr.Dataset, largest: float = math.inf) -> None:
    too_large = any(variable.nbytes > largest for variable in result.variables.values())
    if too_large or 2 * result.nbytes > psutil.virtual_memory().available:
        raise PlanescanError(
            f"This result has {result.nbytes / 1e9:,.1f} GB, which is too much for this format or "
            "for the free memory. Export to .csv or .npz, which are written piece by piece."
        )


def _write_netcdf(result: xr.Dataset, file: BinaryIO) -> None:
    _require_memory(result)
    for name in [name for name, variable in result.data_vars.items() if variable.dtype.kind == "c"]:
        parts = {f"{name}_real": result[name].real, f"{name}_imag": result[name].imag}
        result = result.drop_vars([name]).assign(parts)
    # In memory first, since HDF5 crashes the process if a write fails.
    file.write(result.to_netcdf(engine="h5netcdf"))


def _write_mat(result: xr.Dataset, file: BinaryIO) -> None:
    from scipy.io import savemat

    _require_memory(result, _LARGEST_MAT_ARRAY)
    arrays = [variable.values for variable in result.variables.values()]
    values = [array.astype(object) if array.dtype.kind == "U" else array for array in arrays]
    flags = {
        f"{name}_{key}": variable.attrs[key]
        for name, variable in result.data_vars.items()
        for key in ("flag_values", "flag_meanings")
        if key in variable.attrs
    }
    attrs = _for_matlab([*result.attrs.items(), *flags.items()])
    named = _for_matlab([*zip(result.variables, values, strict=True), ("attributes", attrs)])
    options: Any = {"long_field_names": True, "do_compression": True, "oned_as": "column"}
    savemat(file, named, False, **options)  # type: ignore[arg-type]


def _for_matlab(items: Sequence[tuple[Any, Any]]) -> dict[str, Any]:
    """Its names are ASCII and begin with a letter, so `μ` becomes `mu`, and `A[0,1]` `A_0_1`.

    A keyword changes as it does in MATLAB's own `makeValidName`: `end` becomes `xEnd`.
    """

    def spelt(letter: re.Match[str]) -> str:
        words = unicodedata.name(letter[0], "").replace("LAMDA", "LAMBDA").split()
        if unicodedata.combining(letter[0]):  # an accent
            return ""
        if words[:1] != ["GREEK"]:
            return "_"
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()

    joined = ("_".join(map(str, entry_steps(name) or [name])) for name, _ in items)
    plain = (re.sub(r"[^A-Za-z0-9_]", spelt, unicodedata.normalize("NFKD", n)) for n in joined)
    free = (f"x{name.title()}" if name in _MATLAB_KEYWORDS else name[:58] for name in plain)
    names = _distinct(name if name[:1].isalpha() else f"x{name}" for name in free)
    return dict(zip(names, (value for _, value in items), strict=True))


WRITERS: dict[str, Callable[[xr.Dataset, BinaryIO], None]] = {
    ".csv": _write_csv,
    ".nc": _write_netcdf,
    ".npz": _write_npz,
    ".mat": _write_mat,
}
