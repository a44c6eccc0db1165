"""The page of a stored result. It shows the stored cells, and computes a view beyond them."""

import json
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from threading import Event

import numpy as np
from bokeh.document import Document

from .beyond import Beyond
from .cells import Point, nearest, place_in_words, values_in_words
from .connection import Bookmark
from .fields import StoreFields
from .history import Visit
from .layers import Layer
from .orbit_panel import OrbitPanel
from .page import Page, Showing, Subject
from .picture import Picture, paint
from .stored import Sample, StoredPlane, Window, sample_of
from .view import Shape
from .widgets import cells_in_words, text

_SHORTEST_PAUSE = 1  # seconds between two looks at the store
_PAUSE_PER_SECOND = 10  # of looking, so that a scan on this machine keeps its cores and its disk


class StorePage(Page):
    """`beyond` computes with the result's system. In its place a text says why that is unknown."""

    _BUSY = "reading"

    def __init__(
        self, document: Document, bookmark: Bookmark, *, plane: StoredPlane, beyond: Beyond | str
    ) -> None:
        attrs, home = plane.result.attrs, plane.home
        labels = {name: layer.label for name, layer in plane.layers.items()}
        title, starts = attrs.get("system", "result"), attrs.get("state", "").split()
        super().__init__(document, bookmark, Subject(title, home, labels, starts, home.logarithmic))
        self._stored, self._version = plane, plane.version
        self._is_at_rest, self._shown = False, self._wanted.view
        self._beyond = beyond if isinstance(beyond, Beyond) else None
        if isinstance(beyond, Beyond):
            self._orbit = OrbitPanel(
                beyond.system, self._follower, self._notice, self._plane.curves
            )
            self._orbit.clear()
            roots = self._orbit.roots
        else:
            self._cell = text("cell", style="min-height: 4.1em;")
            roots = [self._cell, text("exponents", beyond, style="color: #555;")]
        fields = StoreFields(home, plane.further, bool(self._beyond), self._edit)
        self._open(fields, roots)
        self._watcher, self._next_look = self._worker(), 0.0
        document.add_periodic_callback(self._look, 1000 * _SHORTEST_PAUSE / 4)

    def _close(self, session_context: object) -> None:
        super()._close(session_context)
        self._watcher.cancel()

    def _pictures(self, visit: Visit) -> Callable[[Event], Iterator[Showing]]:
        window, shapes, layer = visit.view, self._shapes, self._stored.layers[self._layer]
        self._is_at_rest, self._version = False, self._stored.version
        if (beyond := self._beyond) and beyond.is_needed(window, shapes[-1], layer):
            self._status.text = "computing"
            return lambda cancel: self._computed(beyond, window, shapes, layer, cancel)
        return lambda cancel: self._read(window, shapes[-1], layer, cancel)

    def _read(
        self, window: Window, pixels: Shape, layer: Layer, cancel: Event
    ) -> Iterator[Showing]:
        plane, counts = self._stored, self._stored.counts(window)
        if not all(counts):
            yield Showing(None, "stored: no cells here", True)
        for sample in plane.samples(window, pixels, layer, cancel):
            shape = [sample.cells.sizes[axis] for axis in plane.axes]
            # Of the cell at either end, too little may show for a pixel.
            is_all = (np.subtract(counts, shape) <= 2).all()
            part = "all" if is_all else f"{cells_in_words(shape)} of"
            doing = "" if sample.is_sharp else "reading, "
            status = f"{doing}stored: {part} {cells_in_words(counts)} cells{self._progress()}"
            yield Showing(_painted(sample, layer), status, sample.is_sharp)

    def _progress(self) -> str:
        result = self._stored.result
        if not (missing := result.attrs.get("cells_missing")):
            return ""
        cells = math.prod(axis["size"] for axis in json.loads(result.attrs["axes"]).values())
        return f"; the scan is {math.floor(100 - 100 * missing / cells)}% done"

    def _computed(
        self, beyond: Beyond, window: Window, shapes: list[Shape], layer: Layer, cancel: Event
    ) -> Iterator[Showing]:
        axes, frame = self._stored.axes, list(window.ranges.values())
        for result in beyond.results(window, shapes, layer, cancel):
            shape = tuple(result.sizes[axis] for axis in axes)
            picture = _painted(sample_of(result, axes, window, frame, shapes[-1]), layer)
            doing = "" if shape == shapes[-1] else "sharpening, "
            yield Showing(picture, f"{doing}computed: {cells_in_words(shape)} cells")

    def _show(self, showing: Showing) -> None:
        super()._show(showing)
        self._is_at_rest = showing.is_all_that_is_stored

    def _arrived(self) -> None:
        """An orbit belongs to its own plane."""
        if self._wanted.view.places != self._shown.places:
            self._plane.mark({})
            if self._beyond:
                self._orbit.clear()
            else:
                self._cell.text = ""
        self._shown = self._wanted.view

    def _follow(self, point: Point) -> None:
        picture = self._plane.picture
        assert picture
        self._plane.mark(point)
        if self._beyond:
            self._orbit.follow(self._beyond.view_for_orbits(self._shown), point, picture.result)
        else:
            values = values_in_words(nearest(picture.result, point)[1], picture.layer)
            self._cell.text = "\n".join([place_in_words(point, "\n"), values])

    def _look(self) -> None:
        """For tiles that have landed. It waits while the page is busy, or shows a computed view."""
        began = time.monotonic()
        if not self._is_at_rest or began < self._next_look:
            return

        def hear(version: int) -> None:
            now = time.monotonic()
            self._next_look = now + max(_SHORTEST_PAUSE, _PAUSE_PER_SECOND * (now - began))
            if version != self._version and self._is_at_rest:
                self._scanner.start(self._pictures(self._wanted), self._show, self._fail)

        def fail(message: str) -> None:
            self._notice.error(f"The page no longer follows the store. {message}")

        self._next_look = math.inf
        self._watcher.start(lambda _: [self._stored.refresh()], hear, fail)


def _painted(sample: Sample, layer: Layer) -> Picture:
    picture, (across, up) = paint(layer.taken_from(sample.cells), layer.name), sample.under
    return replace(picture, pixels=picture.pixels[np.ix_(up, across)], frame=sample.frame)
