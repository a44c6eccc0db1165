"""Write figures into files that journals accept, and never into half of one."""

import os
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..files import explaining_failure, whole_file

_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_VECTOR_FORMATS = ("pdf", "svg", "svgz", "eps", "ps", "pgf")
_DPI_OF_DOTS = 600  # clouds of points are images, even in a vector file


def save_figure(figure: Figure, fname: Any, **options: Any) -> None:
    """It takes the place of a figure's own `savefig`."""
    if not isinstance(fname, str | os.PathLike):
        return _save_for_print(figure, fname, **options)
    file = Path(fname)
    if not (options.get("format") or file.suffix):  # as matplotlib does
        file = file.with_name(f"{file.name.rstrip('.')}.{figure.canvas.get_default_filetype()}")
    kind = options["format"] = (options.get("format") or file.suffix[1:]).lower()
    if kind == "pgf" or (kind == "svg" and not matplotlib.rcParams["svg.image_inline"]):
        return _save_with_images(figure, file, options)
    # In memory first, since a write that fails ends in other errors inside matplotlib.
    _save_for_print(figure, drawn := BytesIO(), **options)
    with whole_file(file) as stream:
        stream.write(drawn.getbuffer())


def _save_with_images(figure: Figure, file: Path, options: dict[str, Any]) -> None:
    """In these formats the images are files of their own, and must be there before the figure."""
    with TemporaryDirectory() as folder:
        with explaining_failure(folder, f"{file} is left as it was.", "try again"):
            _save_for_print(figure, Path(folder, file.name), **options)
        for made in sorted(Path(folder).iterdir(), key=lambda made: made.name == file.name):
            with whole_file(file.with_name(made.name)) as stream:
                stream.write(made.read_bytes())


def _save_for_print(figure: Figure, fname: Any, **options: Any) -> None:
    """Matplotlib takes the type of font from its global settings, so they hold while it saves."""
    from matplotlib.backends.backend_pdf import PdfPages

    kind = options.get("format") or ""
    if kind.lower() in _VECTOR_FORMATS and matplotlib.rcParams["savefig.dpi"] == "figure":
        options.setdefault("dpi", max(figure.dpi, _DPI_OF_DOTS))
    # PdfPages embeds its fonts when it is closed, and they must be of the type that a page used.
    with matplotlib.rc_context({} if isinstance(fname, PdfPages) else _TRUETYPE):
        type(figure).savefig(figure, fname, **options)
