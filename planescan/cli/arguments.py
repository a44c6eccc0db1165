"""Turn what is typed into systems, axes and values."""

import runpy
import sys
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import models
from ..errors import PlanescanError, unknown_name, whole_number
from ..systems import System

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
    if not Path(file).is_file():
        raise PlanescanError(f"There is no file {file}. Check the path.")
    sys.path.insert(0, str(Path(file).absolute().parent))  # as for a script, so it can import
    try:
        names = runpy.run_path(file)
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        place = f" at line {lines[-1]}" if lines else ""
        raise PlanescanError(f"{file} fails{place}: {type(error).__name__}: {error}") from error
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


def number(text: str) -> float:
    """An int if it is written as one, since a map may count with it."""
    try:
        return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise PlanescanError(f"{text!r} is not a number. Write one such as 0.3 or 1e-4.") from None


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.strip("()[] ").split(",")]


def words(texts: Iterable[str]) -> list[str]:
    """Names given one by one, or with commas between them."""
    return [word.strip() for text in texts for word in text.split(",") if word.strip()]


def axis(text: str) -> NDArray[np.float64]:
    """LOW:HIGH:COUNT, LOW:HIGH:COUNT:log, or a list with commas."""
    if ":" not in text:
        return np.array(numbers(text), np.float64)
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise PlanescanError(f"Cannot read the axis {text!r}. Write LOW:HIGH:COUNT, as in 0:8:600.")
    low, high, count = map(number, parts[:3])
    count = whole_number(f"The count in {text}", count, 1)
    if len(parts) == 3:
        return np.linspace(low, high, count)
    if low * high <= 0:
        raise PlanescanError(
            f"The log axis {text} reaches or crosses 0. Give two ends of one sign."
        )
    return np.geomspace(low, high, count)


def bounds(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise PlanescanError(f"Cannot read the range {text!r}. Write LOW:HIGH, as in 0:8.")
    low, high = map(number, text.split(":"))
    return low, high
