"""What a back end is given, and what it offers."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import jax
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from numpy.typing import NDArray

Values = dict[str, jax.Array]
Carry = TypeVar("Carry")

LINEAR_INPUT, LINEAR_OUTPUT = "planescan linear input", "planescan linear output"
_STEPS_PER_BODY = 8  # more makes float64 kernels spill registers


class BackendFailure(RuntimeError):
    """A back end cannot work on this machine. The message gives the cause and the cure."""


@dataclass(frozen=True, eq=False)
class Program:
    """A JAX function of one point.

    Points are the rows of a table. `function(point, shared)` takes a row's columns and some
    scalars that all rows share, both by name, and returns the columns that it changes.
    Shared integers are trip counts: they take few values, and may arrive as Python ints.
    """

    function: Callable[[Values, Values], Values]
    columns: Mapping[str, jax.ShapeDtypeStruct]
    shared: Mapping[str, np.dtype[Any]]
    x64: bool

    def traceable(self, /, **static: int) -> Callable[[Values, Values], Values]:
        """A new copy of `function`, with some shared values fixed. Drop it after tracing.

        JAX keeps a trace while its function lives, and meanwhile gives all other traces the same
        NumPy constants in that trace's precision.
        """
        fixed: dict[str, Any] = static
        return lambda point, shared: self.function(point, shared | fixed)

    def counts(self, shared: Mapping[str, float]) -> tuple[tuple[str, int], ...]:
        """The trip counts among some shared values, by name."""
        integers = (name for name, dtype in self.shared.items() if dtype.kind in "iu")
        return tuple((name, int(shared[name])) for name in integers)


def repeat(count: int | jax.Array, body: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """Apply `body` `count` times. Use it for a program's innermost loop.

    Where the count is static, XLA gets several steps per loop body, as a GPU needs.
    """
    unroll = _STEPS_PER_BODY if isinstance(count, int) else None
    result: Carry = jax.lax.fori_loop(0, count, lambda _, c: body(c), carry, unroll=unroll)
    return result


def linear(function: Callable[[jax.Array], jax.Array], argument: jax.Array) -> jax.Array:
    """`function(argument)`, for a linear function whose sums and products may be reordered."""
    return checkpoint_name(function(checkpoint_name(argument, LINEAR_INPUT)), LINEAR_OUTPUT)


def host_only() -> AbstractContextManager[Any]:
    """Keep the arrays that this thread makes, as while tracing, off any accelerator.

    JAX claims most of a GPU's memory with its first array there, which would starve `cuda`.
    """
    allowed = jax.config.values["jax_platforms"]
    if allowed and "cpu" not in allowed.split(","):
        return nullcontext()
    context: AbstractContextManager[Any] = jax.default_device("cpu")
    return context


class Kernel(Protocol):
    """A compiled program, to be run by a table of the same back end."""


class Table(Protocol):
    """Points on the device. One thread at a time may use a table."""

    def run(self, kernel: Any, rows: NDArray[np.intp], shared: Mapping[str, float]) -> None:
        """Update the given distinct rows in place."""

    def read(self, column: str) -> NDArray[Any]:
        """A column as it is now. The next `run` may change the array."""

    def close(self) -> None:
        """Give back the device's memory. Arrays that were read stay valid."""


class Backend(Protocol):
    """A way to run programs over many points."""

    name: str
    device: str
    concurrency: int  # how many tables it takes to keep the device busy
    table_rows: int  # how many rows a table should have for that

    def compile(self, program: Program) -> Kernel:
        """Raises `UnsupportedOperation` if this back end cannot run the program."""

    def table(self, columns: Mapping[str, NDArray[Any]]) -> Table:
        """Take over these arrays, whose first axis counts the points.

        Raises `MemoryError` if the device has no room for them.
        """
