"""Compute away from the server's thread, so that the page always answers."""

import logging
import re
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from threading import Event
from typing import Any, TypeVar

from bokeh.document import Document

import planescan as ps

Item = TypeVar("Item")


_SECONDS_TO_DELIVER = 1  # a page that is gone takes nothing


class Worker:
    """Runs one job at a time. A new one cancels the last, of which nothing more is then heard."""

    def __init__(self, document: Document, warn: Callable[[str], None]) -> None:
        self._document, self._warn, self._cancel = document, warn, Event()
        self._job: Future[None] | None = None
        self._is_closed = False
        # A second thread, since a cancelled job may first have to finish compiling or painting.
        self._threads = ThreadPoolExecutor(2, "planescan-explore")

    def start(
        self,
        job: Callable[[Event], Iterable[Item]],
        show: Callable[[Item], None],
        fail: Callable[[str], None],
    ) -> None:
        """`show` and `fail` run under the document's lock, so they may change the page."""
        self.cancel()
        if self._is_closed:
            return
        self._cancel = cancel = Event()

        def run() -> None:
            try:
                with ps.PlanescanWarning.collected() as warnings:
                    for item in () if cancel.is_set() else job(cancel):
                        self._send(show, item, cancel)
                        if warnings:
                            self._send(self._warn, _one_of_each(warnings), cancel)
                            warnings.clear()
            except CancelledError:
                pass
            except (ps.PlanescanError, OSError) as error:
                self._send(fail, str(error), cancel)
            except Exception as error:
                # A cancelled job that first had to finish compiling may find Python shutting down.
                if not cancel.is_set():
                    logging.getLogger(__name__).exception("The explorer goes on after this error.")
                self._send(fail, f"{type(error).__name__}: {error}", cancel)

        self._job = self._threads.submit(run)

    def cancel(self) -> None:
        self._cancel.set()

    def close(self) -> None:
        """Messages that are still on their way from the page then start no further job."""
        self._is_closed = True
        self.cancel()

    def wait(self, seconds: float) -> None:
        """Until its job is done, or for so long at most."""
        if self._job:
            wait([self._job], seconds)

    def _send(self, receiver: Callable[[Any], None], item: Any, cancel: Event) -> None:
        """It waits until the changes have left, which more work in Python would hold up."""
        sent = Event()

        def deliver() -> None:
            self._document.add_next_tick_callback(sent.set)
            if not cancel.is_set():
                receiver(item)

        if not cancel.is_set() and self._document.session_context:
            self._document.add_next_tick_callback(deliver)
            sent.wait(_SECONDS_TO_DELIVER)


def _one_of_each(messages: list[str]) -> str:
    """The last of those that differ only in their counts."""
    return "\n".join({re.sub(r"[\d,]+", "", message): message for message in messages}.values())
