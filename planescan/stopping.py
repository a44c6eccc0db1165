"""End the program at Ctrl-C, wherever that lands, and with no traceback.

A command is first given the chance to stop in good order. Failing that the process just ends,
which a store survives as it does a kill.
"""

import os
import signal
import socket
import threading
import time
from types import FrameType

INTERRUPTED = 130
_GRACE = 3  # seconds

in_command, was_pressed = threading.Event(), threading.Event()


def stop_on_ctrl_c() -> None:
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return  # as for a job in the background
    signal.signal(signal.SIGINT, _handle)
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)
    signal.set_wakeup_fd(theirs.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_end_in_time, args=(ours,), daemon=True).start()


def _handle(_: int, frame: FrameType | None) -> None:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    # A library that is interrupted as it loads may crash, or raise something else.
    if frame or was_pressed.is_set() or not in_command.is_set():
        _end()
    was_pressed.set()
    raise KeyboardInterrupt


def _end_in_time(signals: socket.socket) -> None:
    """Python runs no handler while the main thread is in a compiler."""
    while signal.SIGINT not in signals.recv(64):
        pass
    time.sleep(_GRACE)
    _end()


def _end() -> None:
    os.write(2, b"\nStopped.\n")
    os._exit(INTERRUPTED)
