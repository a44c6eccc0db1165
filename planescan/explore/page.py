"""What every open page does: it turns moves into work, and hands the pictures to the plane."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.resources import files
from threading import Event
from typing import Any, NamedTuple

from bokeh.document import Document
from bokeh.layouts import row

import planescan as ps

from .cells import Point
from .connection import Bookmark
from .fields import Fields
from .history import History, Visit
from .picture import Picture
from .plane_panel import PlanePanel
from .sharpening import shapes_for
from .view import Ranges, Shape
from .widgets import Chooser, Notice, button, text
from .worker import Worker

_GESTURE = 0.4  # seconds; moves that follow sooner are one step back


class Subject(NamedTuple):
    """What a page is about. `home` is its first view, and `layers` has a label for each name."""

    title: str
    home: Any
    layers: Mapping[str, str]
    starts: Container[str]
    logarithmic: Container[str] = ()


class Showing(NamedTuple):
    """There is no picture of a view in which there is nothing to see."""

    picture: Picture | None
    status: str
    is_all_that_is_stored: bool = False


class Page(ABC):
    """A view enters the history with its first picture. If it has none, the last one returns."""

    _BUSY: str  # the status until a view has a picture
    _fields: Fields

    def __init__(self, document: Document, bookmark: Bookmark, subject: Subject) -> None:
        self._document, self._bookmark = document, bookmark
        view, self._layer = bookmark.place or (subject.home, next(iter(subject.layers)))
        self._wanted = Visit(view)
        self._history = History(self._wanted)
        self._shapes: list[Shape] = []
        self._is_pending = False
        self._gesture, self._last_move = object(), 0.0

        self._notice = Notice()
        self.workers: list[Worker] = []
        self._scanner, self._follower = self._worker(), self._worker()
        self._plane = PlanePanel(
            document,
            view.ranges,
            starts=subject.starts,
            logarithmic=subject.logarithmic,
            moved=self._move,
            resized=self._resize,
            clicked=self._click,
        )
        self._status = text("status", style="text-align: right; color: #555;")
        self._steps = {
            by: button(label, partial(self._step, by))
            for by, label in ((-1, "Back"), (1, "Forward"))
        }
        home = button("Home", lambda: self._change(partial(replace, ranges=subject.home.ranges)))
        self._layers = Chooser(subject.layers, self._choose)
        self._layers.set(self._layer)
        self._bar = row(*self._steps.values(), home, self._layers.root, name="bar")
        document.title = subject.title
        document.on_session_destroyed(self._close)

    def _open(self, fields: Fields, roots: Sequence[Any]) -> None:
        """Put the page together, with these further parts."""
        self._fields, document = fields, self._document
        fields.fill(self._wanted.view)
        own = self._bar, self._status, self._notice.root, fields.root
        document.template = (files(__package__) / "page.html").read_text("utf-8")
        document.template_variables["parts"] = [root.name for root in roots]
        for root in (*own, *self._plane.roots, *roots):
            document.add_root(root)

    def _worker(self) -> Worker:
        self.workers.append(Worker(self._document, self._notice.warning))
        return self.workers[-1]

    @abstractmethod
    def _pictures(self, visit: Visit) -> Callable[[Event], Iterator[Showing]]:
        """The work that gives ever sharper pictures of a view, in the chosen layer."""

    @abstractmethod
    def _follow(self, point: Point) -> None:
        """Show what is known of a cell."""

    @abstractmethod
    def _arrived(self) -> None:
        """The wanted view has its first picture."""

    def _close(self, session_context: object) -> None:
        self._scanner.cancel()
        self._follower.cancel()

    def _take_step(self) -> None:
        """A refused value leaves its field with its message, so the fields say what is computed."""
        self._notice.clear()
        self._fields.fill(self._wanted.view)

    def _edit(self) -> None:
        self._change(self._fields.read)

    def _move(self, ranges: Ranges) -> None:
        if (now := time.monotonic()) - self._last_move > _GESTURE:
            self._gesture = object()
        self._last_move = now
        self._change(partial(replace, ranges=ranges), self._gesture)

    def _change(self, change: Callable[[Any], Any], gesture: object = None) -> None:
        """After a gesture the plot is in place, and may still be moving."""
        self._notice.clear()
        try:
            view = change(self._wanted.view)
        except ps.PlanescanError as error:
            self._notice.error(str(error))
            return self._plane.aim(self._wanted.view.ranges)
        if gesture is None:
            self._plane.aim(view.ranges)
        if view == self._wanted.view:
            self._fields.fill(view)
        else:
            self._go(Visit(view, gesture or object()))

    def _step(self, by: int) -> None:
        self._take_step()
        # A view that has no picture yet is one step ahead of the history.
        is_ahead = self._wanted is not self._history.present
        visit = self._history.move(0 if is_ahead and by < 0 else by)
        self._plane.aim(visit.view.ranges)
        self._go(visit)

    def _resize(self, width: float, height: float) -> None:
        if (shapes := shapes_for(width, height)) != self._shapes:
            self._shapes = shapes
            self._go(self._wanted)

    def _choose(self, layer: str) -> None:
        self._take_step()
        self._layer = layer
        self._go(self._wanted)

    def _click(self, point: Point) -> None:
        self._take_step()
        self._follow(point)

    def _go(self, visit: Visit) -> None:
        if visit is not self._wanted:
            self._fields.fill(visit.view)
        self._wanted, self._is_pending, self._status.text = visit, True, self._BUSY
        if self._shapes:
            self._scanner.start(self._pictures(visit), self._show, self._fail)

    def _show(self, showing: Showing) -> None:
        if showing.picture:
            self._plane.show(showing.picture)
        else:
            self._plane.clear()
        self._status.text = showing.status
        self._bookmark.place = self._wanted.view, self._layer
        if self._is_pending:
            self._is_pending = False
            self._plane.forget_readout()
            self._history.add(self._wanted)
            for by, step in self._steps.items():
                step.disabled = not self._history.can_move(by)
            self._arrived()

    def _fail(self, message: str) -> None:
        last, picture = self._history.present, self._plane.picture
        self._status.text = "stopped"
        if picture and (self._wanted is not last or self._layer != picture.layer):
            self._layer = picture.layer
            self._layers.set(picture.layer)
            self._plane.aim(last.view.ranges)
            self._go(last)
        self._notice.error(message)
