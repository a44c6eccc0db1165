"""The parameters of one scan, as traced functions get them."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from ..errors import PlanescanError
from .entries import Entry

AUTO = "auto"
STEP_SIZE = "_step_size"  # the hidden parameter of a system that is integrated
TOLERANCE = "_tolerance"  # and a second one, if its steps adapt
HIDDEN = (STEP_SIZE, TOLERANCE)


@dataclass(frozen=True)
class Parameters:
    """How a scan's parameters reach a function: the numeric ones as a vector, in `order`.

    Args:
        fixed: Those that are the same in every cell, numeric or not.
        entries: Those of `order` that are a part of another parameter.
        integers: The distinct values, ascending, of each axis that may index and count.
        step_size: The value of `STEP_SIZE`, once it is known.
    """

    order: tuple[str, ...]
    fixed: Mapping[str, Any]
    dtype: np.dtype[Any]
    seed: int = 0
    entries: Mapping[str, Entry] = field(default_factory=dict)
    integers: Mapping[str, NDArray[np.int64]] = field(default_factory=dict)
    step_size: float | None = None

    @property
    def spec(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((len(self.order),), self.dtype)

    def root(self, name: str) -> str:
        """The argument through which a function gets it."""
        return self.entries[name].root if name in self.entries else name

    @property
    def computed(self) -> tuple[str, ...]:
        """The state variables that `start` computes."""
        return ()

    @property
    def start_key(self) -> str:
        """Equal keys mean that `start` is the same code."""
        return ""

    def start(self, given: jax.Array, parameters: jax.Array) -> jax.Array:
        """A cell's start in the user's units, from what the grid gives for it."""
        return given


def duration(name: str, value: Any, otherwise: str = "") -> float:
    is_real = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    if not (is_real and 0 < float(value) < math.inf):
        raise PlanescanError(f"{name} must be a positive number{otherwise}; got {value!r}.")
    return float(value)
