"""What native code is handed. It trusts every address, so all is checked here."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .program import Program


def contiguous(columns: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {name: np.require(array, requirements=["C", "W"]) for name, array in columns.items()}


def check_columns(program: Program, columns: Mapping[str, NDArray[Any]]) -> None:
    for name, spec in program.columns.items():
        array = columns[name]
        if (array.shape[1:], array.dtype) != (spec.shape, spec.dtype):
            raise TypeError(f"column {name!r} holds {array.dtype}{array.shape[1:]}, not {spec}")


def checked_rows(rows: NDArray[np.intp], length: int) -> NDArray[np.int64]:
    if len(rows) > length or rows.min() < 0 or rows.max() >= length:
        raise IndexError(f"rows must be distinct and lie in 0..{length - 1}")
    return np.ascontiguousarray(rows, np.int64)


def pack_shared(program: Program, shared: Mapping[str, float]) -> bytes:
    """The shared values in the program's order, 8 bytes each."""
    return b"".join(
        dtype.type(shared[name]).tobytes().ljust(8, b"\0") for name, dtype in program.shared.items()
    )
