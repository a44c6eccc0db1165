"""Figures that end up in an image file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import unknown_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def saved_figure(file: Path, inches: tuple[float, float], dpi: int = 200) -> Iterator["Figure"]:
    """The format is checked before anything is drawn."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=inches, layout="constrained")
    kind, known = file.suffix[1:], figure.canvas.get_supported_filetypes()
    if kind.lower() not in known:
        raise unknown_name(kind, "an image format", known)
    yield figure
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=dpi)
