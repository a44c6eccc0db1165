"""Ctrl-C, wherever it lands. This module loads before all others, so it imports nothing slow.

As a library, planescan raises `KeyboardInterrupt` promptly and never loses it. As a program it also
ends with no traceback: a command is first given the chance to stop in good order, and failing that
the process just ends, which a store survives as it does a kill.
"""

import _thread
import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

_Result = TypeVar("_Result")

_INTERRUPTED = 130  # the status that shells report for a process that Ctrl-C has ended
# In seconds:
_GRACE = 3  # for a command to stop in good order
_REPEAT_DELAY = 0.05  # an interrupt that was repeated at once would be dropped again
_WAIT, _WAIT_IF_CANCELLABLE = 0.2, 0.01  # at a time; on Windows an endless wait ignores Ctrl-C

_in_command, _was_pressed = threading.Event(), threading.Event()


@contextmanager
def never_losing_ctrl_c() -> Iterator[None]:
    """Repeat a Ctrl-C that lands where Python drops exceptions, as in JAX's garbage collection."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual, repeats = sys.unraisablehook, list[threading.Timer]()

    def hook(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            return usual(unraisable)
        repeats.append(threading.Timer(_REPEAT_DELAY, _thread.interrupt_main))
        repeats[-1].start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for repeat in repeats:
            repeat.cancel()
    if repeats:
        raise KeyboardInterrupt


@contextmanager
def advising_at_ctrl_c(advice: str) -> Iterator[None]:
    """The advice appears under the traceback, or in the program's last message."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(advice)
        raise


def wait_for(future: "Future[_Result]", cancel: threading.Event | None) -> _Result:
    """The result of work in another thread, since a thread in machine code cannot hear Ctrl-C."""
    while True:
        check_cancel(cancel)
        if future.done():
            return future.result()
        with suppress(TimeoutError):
            future.exception(_WAIT if cancel is None else _WAIT_IF_CANCELLABLE)


def check_cancel(cancel: threading.Event | None) -> None:
    """Another thread stops a job by setting this event, as the user does with Ctrl-C."""
    if cancel is not None and cancel.is_set():
        from concurrent.futures import CancelledError

        raise CancelledError


def stop_program_on_ctrl_c() -> None:
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return  # as for a job in the background
    signal.signal(signal.SIGINT, _handle)
    threading.Thread(target=_end_in_time, args=(_listener(),), daemon=True).start()


if sys.platform == "win32":

    def _listener() -> Callable[[], object]:
        """A function that waits for Ctrl-C. It asks the console, since on Windows every event loop
        that the main thread makes, such as Zarr's, takes Python's wakeup descriptor.
        """
        import ctypes

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
        def hear(event: int) -> bool:
            if event == signal.CTRL_C_EVENT:
                pressed.set()
            return False  # so that Python hears of it too

        pressed = threading.Event()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(hear, True)
        # It must not be called once Python has ended. This also keeps it alive until then.
        atexit.register(ctypes.windll.kernel32.SetConsoleCtrlHandler, hear, False)
        return pressed.wait

else:

    def _listener() -> Callable[[], object]:
        """A function that waits for Ctrl-C."""
        ours, theirs = socket.socketpair()
        theirs.setblocking(False)
        signal.set_wakeup_fd(theirs.detach(), warn_on_full_buffer=False)

        def wait() -> None:
            while signal.SIGINT not in ours.recv(64):
                pass

        return wait


@contextmanager
def stoppable_command() -> Iterator[None]:
    """Exit after a Ctrl-C, even if other code has swallowed it or turned it into an error."""
    advice: list[str] = []
    try:
        try:
            _in_command.set()
            with never_losing_ctrl_c():
                yield
        finally:
            _in_command.clear()
        if not _was_pressed.is_set():
            return
    except KeyboardInterrupt as interrupt:
        advice = getattr(interrupt, "__notes__", [])
    except BaseException:
        if not _was_pressed.is_set():
            raise
    print("Stopped.", *advice, file=sys.stderr, flush=True)
    sys.exit(_INTERRUPTED)


def _handle(_: int, frame: FrameType | None) -> None:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    # A library that is interrupted as it loads may crash, or raise something else.
    if frame or _was_pressed.is_set() or not _in_command.is_set():
        _end()
    _was_pressed.set()
    raise KeyboardInterrupt


def _end_in_time(wait_for_ctrl_c: Callable[[], object]) -> None:
    """Python runs no handler while the main thread is in a compiler."""
    wait_for_ctrl_c()
    time.sleep(_GRACE)
    _end()


def _end() -> None:
    os.write(2, b"\nStopped.\n")
    os._exit(_INTERRUPTED)
