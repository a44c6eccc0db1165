"""The program. Ctrl-C is taken care of before anything slow is imported."""

import sys
from io import TextIOWrapper

from .interrupts import stop_program_on_ctrl_c


def run() -> None:
    stop_program_on_ctrl_c()
    # Into a pipe or a file Windows writes its local code page, which lacks most letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    from .cli import main

    main(prog_name="planescan")


if __name__ == "__main__":
    run()
