"""Keep a Ctrl-C that lands where Python must drop exceptions, as in JAX's garbage collection."""

import _thread
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def never_losing_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual, repeats = sys.unraisablehook, list[threading.Timer]()

    def hook(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            return usual(unraisable)
        repeats.append(threading.Timer(0.05, _thread.interrupt_main))  # at once, it would land here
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
