"""Take the view away: as a call, a command, a store or a figure."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from bokeh.layouts import column, row
from bokeh.models import Select

import planescan as ps

from .picture import Picture
from .recipe import Origin, command, python_call
from .saving import FORMATS, save_figure, save_store
from .sharpening import measures_of
from .view import Shape, View
from .widgets import Notice, button, heading, number_field, number_in, text
from .worker import Worker

_MOST_CELLS = 4096**2
_CODE = {
    "font": "11px/1.35 ui-monospace, monospace",
    "style": "user-select: all; background: #f3f4f6; padding: 3px 6px; margin-bottom: 3px;",
}


class ExportPanel:
    def __init__(self, origin: Origin, folder: Path, worker: Worker, notice: Notice) -> None:
        self._origin, self._folder, self._worker, self._notice = origin, folder, worker, notice
        self._shown: tuple[View, Picture] | None = None
        self._screen: Shape = ()
        self._is_saving = False
        self._sizes = [number_field(title, self._resize) for title in ("cells across", "cells up")]
        self._format = Select(options=[*FORMATS], value=FORMATS[0], margin=2)
        self._call, self._command = text("call", **_CODE), text("command", **_CODE)
        self._saved = text("saved", style="margin: 2px;")
        figure = button("Save figure", lambda: self._save(partial(save_figure, self._format.value)))
        controls = column(
            heading("Scan or save this view"),
            row(*self._sizes, sizing_mode="stretch_width"),
            button("Save store", lambda: self._save(save_store)),
            row(figure, self._format),
            self._saved,
            name="export",
            sizing_mode="stretch_width",
        )
        self.roots = [controls, self._call, self._command]

    def show(self, view: View, picture: Picture, screen: Shape) -> None:
        """`screen` is the shape that the picture sharpens to."""
        self._shown, self._screen = (view, picture), screen
        for field, count in zip(self._sizes, screen, strict=True):
            field.placeholder = str(count)
        self._write()

    def _size(self) -> Shape:
        counts = [
            number_in(field) if field.value.strip() else usual
            for field, usual in zip(self._sizes, self._screen, strict=True)
        ]
        if any(count < 2 or count % 1 for count in counts):
            raise ps.PlanescanError("A count of cells must be a whole number, at least 2.")
        return tuple(map(int, counts))

    def _resize(self) -> None:
        self._notice.clear()
        self._write()

    def _write(self) -> None:
        if self._shown is None:
            return
        try:
            shape = self._size()
        except ps.PlanescanError as error:
            self._notice.error(str(error))
            shape = self._screen
        view, picture = self._shown
        request = view, self._origin, shape, measures_of(picture.result)
        self._call.text, self._command.text = python_call(*request), command(*request)

    def _save(self, save: Callable[..., Path]) -> None:
        if self._shown is None:
            return
        self._notice.clear()
        if self._is_saving:
            return self._notice.error("A view is still being saved. Wait for it.")
        try:
            shape = self._size()
        except ps.PlanescanError as error:
            return self._notice.error(str(error))
        if shape[0] * shape[1] > _MOST_CELLS:
            return self._notice.error(
                f"The page saves {_MOST_CELLS:,} cells at most. For more, run the call or the "
                "command."
            )
        request = *self._shown, shape, self._folder
        self._is_saving, self._saved.text = True, f"Saving {shape[0]} by {shape[1]} cells"
        self._worker.start(lambda cancel: [save(*request, cancel)], self._done, self._fail)

    def _done(self, path: Path) -> None:
        self._is_saving, self._saved.text = False, f"Saved {path}"

    def _fail(self, message: str) -> None:
        self._is_saving, self._saved.text = False, ""
        self._notice.error(f"It could not be saved. {message}")
