"""The page of a system, on which every view is computed."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from threading import Event

from bokeh.document import Document

from .cells import Point
from .connection import Bookmark
from .export_panel import ExportPanel
from .fields import SystemFields
from .history import Visit
from .orbit_panel import OrbitPanel
from .page import Page, Showing, Subject
from .picture import LAYERS, Picture, paint
from .recipe import Origin
from .sharpening import shape_of, sharpened
from .view import VERDICT, View, rounded
from .widgets import cells_in_words

# In seconds:
_BETWEEN_PICTURES = 0.15  # the coarse scans take less time than their painting would
_RIGHT_OF_WAY = 0.25  # of a click's orbit, since threads take turns in Python


class SystemPage(Page):
    _BUSY = "computing"

    def __init__(
        self, document: Document, bookmark: Bookmark, *, view: View, origin: Origin, folder: Path
    ) -> None:
        system = view.system
        super().__init__(document, bookmark, Subject(system.name, view, LAYERS, system.state))
        view = self._wanted.view
        self._shown: View | None = None
        self._followed: View | None = None
        self._point: Point = {k: _middle(*ends) for k, ends in view.ranges.items()}
        self._painter = self._worker()
        self._orbit = OrbitPanel(system, self._follower, self._notice, self._plane.curves)
        self._export = ExportPanel(origin, folder, self._worker(), self._notice)
        self._open(SystemFields(view, self._edit), [*self._orbit.roots, *self._export.roots])

    def _close(self, session_context: object) -> None:
        """Saving goes on."""
        super()._close(session_context)
        self._painter.cancel()

    def _choose(self, layer: str) -> None:
        """Sharpening goes on, if its results hold the layer."""
        if self._is_pending or self._wanted.result is None or layer not in self._wanted.result:
            return super()._choose(layer)
        self._take_step()
        self._layer = layer
        self._repaint()

    def _pictures(self, visit: Visit) -> Callable[[Event], Iterator[Showing]]:
        measures = list(dict.fromkeys([*VERDICT, self._layer]))
        view, shapes, known = visit.view, self._shapes, visit.result

        def job(cancel: Event) -> Iterator[Showing]:
            due = 0.0
            for result in sharpened(view, shapes, measures, known, cancel):
                if due:
                    self._follower.wait(_RIGHT_OF_WAY)
                is_due = time.monotonic() > due or shape_of(result) == shapes[-1]
                if is_due and not cancel.is_set():
                    yield self._showing(
                        paint(result, self._layer if self._layer in result else "mle")
                    )
                    due = time.monotonic() + _BETWEEN_PICTURES
                    self._follower.wait(_RIGHT_OF_WAY)

        self._painter.cancel()
        return job

    def _showing(self, picture: Picture) -> Showing:
        shape = shape_of(picture.result)
        doing = "" if shape == self._shapes[-1] else "sharpening: "
        return Showing(picture, f"{doing}{cells_in_words(shape)} cells")

    def _repaint(self) -> None:
        result, layer = self._wanted.result, self._layer
        assert result is not None
        self._painter.start(
            lambda _: [self._showing(paint(result, layer))], self._show, self._notice.error
        )

    def _show(self, showing: Showing) -> None:
        visit, picture = self._wanted, showing.picture
        assert picture
        visit.result = picture.result
        if picture.layer != self._layer:  # the user was quicker
            return self._repaint()
        self._painter.cancel()
        self._shown = shown = visit.view.like(picture.result)
        super()._show(showing)
        self._export.show(shown, picture, self._shapes[-1])

    def _arrived(self) -> None:
        """The first orbit also compiles what a click needs."""
        before, view = self._followed, self._wanted.view
        if before is None or replace(before, ranges=view.ranges, step=None) != view:
            self._follow(self._point)

    def _follow(self, point: Point) -> None:
        assert self._shown
        assert self._plane.picture
        self._point, self._followed = point, self._shown
        self._plane.mark(point)
        self._orbit.follow(self._shown, point, self._plane.picture.result)


def _middle(low: float, high: float) -> float:
    return rounded((low + high) / 2, high)[0]
