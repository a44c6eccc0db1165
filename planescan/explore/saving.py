"""Write a view into the explorer's folder, under a name that replaces nothing."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from threading import Event

from matplotlib.figure import Figure

import planescan as ps

from .picture import PLOTS, Picture
from .sharpening import measures_of, shape_of
from .view import Shape, View

FORMATS = ("pdf", "png", "svg")
_PNG_DPI = 300


def save_store(view: View, picture: Picture, shape: Shape, folder: Path, cancel: Event) -> Path:
    path = _claim(folder, view, "zarr", Path.mkdir)
    try:
        view.scan(view.axes(shape), measures_of(picture.result), cancel, store=path)
    finally:
        with suppress(OSError):
            path.rmdir()  # if nothing came of it
    return path


def save_figure(
    kind: str, view: View, picture: Picture, shape: Shape, folder: Path, cancel: Event
) -> Path:
    if kind not in FORMATS:
        raise ps.PlanescanError(f"A figure is saved as {', '.join(FORMATS)}. Choose one of them.")
    result = picture.result
    if shape_of(result) != shape:
        result = view.scan(view.axes(shape), measures_of(result), cancel)
    ax = PLOTS[picture.layer](result, ax=Figure(layout="constrained").add_subplot())
    path = _claim(folder, view, kind, partial(Path.touch, exist_ok=False))
    try:
        ax.figure.savefig(path, **({"dpi": _PNG_DPI} if kind == "png" else {}))
    except BaseException:
        path.unlink()
        raise
    return path


def _claim(folder: Path, view: View, ending: str, make: Callable[[Path], None]) -> Path:
    stem = re.sub(r"\W+", "_", view.system.name)[:40].strip("_") or "plane"
    for number in count(1):
        with suppress(FileExistsError):
            make(path := folder / f"{stem}-{number}.{ending}")
            break
    return path
