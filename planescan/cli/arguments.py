"""Turn what is typed into systems, axes, values and parts of stores."""

import os
import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .. import models
from ..errors import PlanescanError, unknown_name, warn
from ..names import normal, respelled, spelled
from ..numerics import Array
from ..stores import open_store
from ..systems import System
from .arithmetic import number

Value = TypeVar("Value")


def load_system(text: str) -> System:
    """A built-in name, or `file.py:name`."""
    if text in models.__all__:
        system: System = getattr(models, text)
        return system
    if ":" not in text and not text.endswith(".py"):
        raise unknown_name(text, "a built-in system or file.py:name", models.__all__)
    found = load_object(text)
    if not isinstance(found, System):
        raise PlanescanError(
            f'{text} is not a system. In the file write system = ps.Map(step, state=("x", "y")), '
            "and name that."
        )
    return found


def load_object(text: str) -> Any:
    file, _, name = text.rpartition(":")
    if not file or not name.isidentifier():
        raise PlanescanError(f"Say which object of the file to use, as in {text.rstrip(':')}:name.")
    if not os.path.isfile(file):
        raise PlanescanError(f"There is no file {file}. Check the path.")
    sys.path.insert(0, str(Path(file).absolute().parent))  # as for a script, so it can import
    try:
        names = runpy.run_path(file)
    except SystemExit as end:  # as a script may, after its last line
        frames = (frame for frame, _ in traceback.walk_tb(end.__traceback__))
        names = next((f.f_globals for f in frames if f.f_code.co_filename == file), {})
        if end.code or normal(name) not in names:
            status = f" with {end.code!r}" if end.code else ""
            raise PlanescanError(
                f"{file} exits{status} while it is read. Move that "
                'part under if __name__ == "__main__".'
            ) from None
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        place = f" at line {lines[-1]}" if lines else ""
        raise PlanescanError(f"{file} fails{place}: {type(error).__name__}: {error}") from error
    name = normal(name)
    if name not in names:
        raise unknown_name(name, f"defined in {file}", [n for n in names if not n.startswith("_")])
    return names[name]


def assignments(texts: Iterable[str], parse: Callable[[str], Value]) -> dict[str, Value]:
    """Each text is NAME=VALUE."""
    values: dict[str, Value] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise PlanescanError(f"Cannot read {text!r}. Write NAME=VALUE.")
        if name in values:
            raise PlanescanError(f"{name} is given twice. Remove one.")
        values[name] = parse(value)
    return values


def numbers(text: str) -> list[float]:
    """With commas between them, and perhaps in brackets."""
    try:
        return [number(part) for part in text.split(",")]
    except PlanescanError:
        bare = text.strip()
        pair = bare[:1] + bare[-1:] in ("()", "[]") and bare.count("(") > (bare[:1] == "(")
        return [number(part) for part in (bare[1:-1] if pair else bare.strip("()[] ")).split(",")]


def start(text: str | None) -> Any:
    """X,Y or x=X,y=Y, or file.py:name for a function of the parameters."""
    if text is None:
        return None
    if ".py:" in text or text.endswith(".py"):
        return load_object(text)
    return assignments(text.split(","), number) if "=" in text else numbers(text)


def words(texts: Iterable[str]) -> list[str]:
    """Names given one by one, or with commas between them."""
    return [word.strip() for text in texts for word in text.split(",") if word.strip()]


def bounds(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise PlanescanError(f"Cannot read the range {text!r}. Write LOW:HIGH, as in 0:8.")
    low, high = map(number, text.split(":"))
    return low, high


def selected(store: str, at: Sequence[str]) -> xr.Dataset:
    """A store with some of its axes fixed."""
    result, choices = open_store(store), assignments(at, str)
    for name, text in respelled(choices, result.dims).items():
        if name not in result.dims:
            raise unknown_name(name, "a dimension of the store", list(map(str, result.dims)))
        labels = result[name].values
        if labels.dtype.kind in "iuf":
            place = _nearest(name, labels, number(text))
        elif (label := spelled(text, labels.tolist())) in labels.tolist():
            place = labels.tolist().index(label)
        else:
            raise unknown_name(text, "a state variable", labels.tolist())
        result = result.isel({name: place})
    return result


def _nearest(name: str, values: Array, wanted: float) -> int:
    if not np.isfinite(float(wanted)):
        raise PlanescanError(f"--at {name} needs a finite number; got {wanted}.")
    place, ordered = int(np.argmin(np.abs(values - float(wanted)))), np.unique(values)
    # Half a cell beyond either end is still in that cell.
    below, above = np.diff(ordered)[[0, -1]] / 2 if len(ordered) > 1 else 2 * [1e-6 * abs(wanted)]
    if not ordered[0] - below <= wanted <= ordered[-1] + above:
        warn(
            f"{name}={wanted:g} is outside the store's {ordered[0]:g} to {ordered[-1]:g}, so "
            f"{name}={values[place]:g} is taken."
        )
    return place
