"""What a back end offers: kernels, and tables on which they pass rows from queue to queue."""

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import DTypeLike, NDArray

from ..program import Program


class BackendFailure(RuntimeError):
    """A back end cannot work on this machine. The message gives the cause and the cure."""


class Cancelled(Exception):
    """A run was stopped from another thread."""


class Cancel:
    """Stops runs from another thread. It is a byte, so that machine code can read it."""

    def __init__(self) -> None:
        self.flag = ctypes.c_int8()

    def set(self) -> None:
        self.flag.value = 1

    def check(self) -> None:
        if self.flag.value:
            raise Cancelled


class Kernel(Protocol):
    """A compiled program, to be run by a table of the same back end."""

    @property
    def program(self) -> Program: ...


@dataclass(frozen=True)
class Stage:
    """A kernel with a queue of its own. `shared` may hold more than the program takes.

    Args:
        buffers: The table's name for each buffer that the program knows by another.
    """

    kernel: Any
    shared: Mapping[str, float] = field(default_factory=dict)
    buffers: Mapping[str, str] = field(default_factory=dict)

    def buffer(self, name: str) -> str:
        return self.buffers.get(name, name)


class Table(Protocol):
    """Flat, named buffers on one device. One thread at a time may use a table.

    Its methods raise `MemoryError` if the device has no room.
    """

    def write(self, name: str, values: NDArray[Any]) -> None:
        """Make a buffer that holds a copy of these values, in place of any of that name."""

    def reserve(self, name: str, length: int, dtype: DTypeLike) -> None:
        """The same with zeros, which do not cross to the device."""

    def run(self, stages: Sequence[Stage], rows: int, cancel: Cancel) -> None:
        """Put so many rows in the first stage's queue, and work until all are retired.

        Queues are numbered as the stages are, and in the order in which rows mostly pass them.
        Columns last for this run, and hold anything until a stage has set them.
        """

    def read(self, name: str) -> NDArray[Any]:
        """A buffer as it is now. The next `run` may change the array, but `close` does not."""

    def close(self) -> None:
        """Give back the device's memory."""


class Backend(Protocol):
    """A way to run programs over many rows."""

    name: str
    device: str
    concurrency: int  # how many tables it takes to keep the device busy
    busy_rows: int  # how many rows a run should have for that
    table_rows: int  # how many it gains from
    table_bytes: int  # and how much room their columns should take at most

    def compile(self, program: Program) -> Kernel:
        """Raises `UnsupportedOperation` if this back end cannot run the program."""

    def table(self) -> Table: ...
