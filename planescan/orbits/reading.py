"""What every measure provides."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from planescan_kernels import Backend, Cancel, Table

from ..errors import PlanescanError
from ..numerics import Array
from ..steppers import Rule
from ..tracing import Code
from .lengths.run_length import RunLength
from .observers.observer import Observer
from .row import Orbit


@dataclass(frozen=True)
class Output:
    """A variable of the result. `dims` are those after the axes, with their labels."""

    name: str
    dtype: DTypeLike
    long_name: str
    dims: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.dims.values()))

    @property
    def missing(self) -> float:
        """What a cell holds until it is computed."""
        return np.nan if np.dtype(self.dtype).kind in "fc" else -1

    # On the device a complex number is a pair of reals, along a last axis.

    @property
    def buffer(self) -> str:
        return f"result {self.name}"

    @property
    def buffer_type(self) -> np.dtype[Any]:
        return np.zeros((), self.dtype).real.dtype

    @property
    def buffer_length(self) -> int:
        """For one cell."""
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize // self.buffer_type.itemsize

    @property
    def missing_in_buffer(self) -> Array:
        return np.full(1, self.missing, self.dtype).view(self.buffer_type).squeeze()

    def reserve(self, table: Table, cells: int) -> None:
        table.reserve(self.buffer, cells * self.buffer_length, self.buffer_type)

    def download(self, table: Table, cells: int) -> Array:
        """With a row for each cell."""
        return table.read(self.buffer).view(self.dtype).reshape(cells, *self.shape)


@dataclass(frozen=True)
class Reading:
    """A measure made ready for one scan.

    Args:
        read: Gives the value for one orbit, in JAX.
        afterwards: In place of `read`, for a measure that runs further orbits. It takes the table
            and its number of cells, and gives this variable and its extras by name.
        notes: What `afterwards` needs of each orbit. They stay on the device.
    """

    output: Output
    read: Callable[[Orbit], Any] | None
    observers: Sequence[Observer] = ()
    afterwards: Callable[[Table, int, Cancel], dict[str, Array]] | None = None
    notes: Sequence["Reading"] = ()
    needs_verdict: bool = False
    checkpoint: int | None = None  # a step at which it needs the state. No orbit then stops early
    extras: Sequence["Reading"] = ()  # further variables that come with it
    kept_if_escaped: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)  # its options, fit for JSON
    code: Code | None = None  # the user's, to tell whether a store was made with the same

    @property
    def key(self) -> Hashable:
        """Equal keys mean that `read` is the same code."""
        assert self.read is not None
        code = self.read.__module__, self.read.__qualname__
        watched = tuple(observer.key for observer in self.observers)
        settings = repr(self.settings) if getattr(self.read, "__closure__", True) else None
        return self.output.name, code, settings, watched


@dataclass(frozen=True)
class Context:
    """The scan for which a measure is made ready. `sample` is a few (states, parameters)."""

    rule: Rule
    length: RunLength
    backend: Backend
    sample: tuple[Array, Array]

    @property
    def per_variable(self) -> dict[str, Sequence[Any]]:
        return {"variable": self.rule.system.state}


@runtime_checkable
class Option(Protocol):
    @property
    def name(self) -> str: ...

    def _reading(self, context: Context) -> Reading: ...


@dataclass(frozen=True)
class Named:
    """A measure that has no options."""

    name: str
    prepare: Callable[[str, Context], Reading]

    def _reading(self, context: Context) -> Reading:
        return self.prepare(self.name, context)


def flags(meanings: Mapping[int, str]) -> dict[str, Any]:
    """The CF attributes of a variable of codes."""
    return {"flag_values": list(map(int, meanings)), "flag_meanings": " ".join(meanings.values())}


def meanings(codes: xr.DataArray) -> dict[str, int]:
    return dict(zip(codes.attrs["flag_meanings"].split(), codes.attrs["flag_values"], strict=True))


def check_user_measure(name: object, *functions: object) -> None:
    if not (isinstance(name, str) and name.isidentifier()):
        raise PlanescanError(f'A measure needs a name first, such as "harvest"; got {name!r}.')
    if not all(map(callable, functions)):
        raise PlanescanError(f"The measure {name!r} must be given JAX functions; got {functions}.")


_NOTES: dict[str, Callable[[Orbit], Any]] = {
    "start": lambda row: row.cell.start,
    "state": lambda row: row.path.state,
    "checkpoint": lambda row: row.path.checkpoint,
    "final state": lambda row: row.final_state,
    "parameters": lambda row: row.cell.parameters,
}


def note(name: str, rule: Rule) -> Reading:
    """One of the orbit's inner states, or its parameters, for a further run to start from."""
    length = rule.parameters.spec.size if name == "parameters" else rule.size
    output = Output(f"the {name}", rule.dtype, name, {"item": range(length)})
    return Reading(output, _NOTES[name], kept_if_escaped=True)
