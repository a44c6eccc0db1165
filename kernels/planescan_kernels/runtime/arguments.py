"""What native code is handed. It trusts every address, so all is checked here."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import jax

from ..program import Program
from .backend import Stage


def columns_of(stages: Sequence[Stage]) -> dict[str, jax.ShapeDtypeStruct]:
    """The columns of a run, on whose types its stages must agree."""
    return _columns_of(frozenset(stage.kernel.program for stage in stages))


@lru_cache(maxsize=16)
def _columns_of(programs: frozenset[Program]) -> dict[str, jax.ShapeDtypeStruct]:
    columns: dict[str, jax.ShapeDtypeStruct] = {}
    for program in programs:
        for name, spec in program.columns.items():
            known = columns.setdefault(name, spec)
            if (known.shape, known.dtype) != (spec.shape, spec.dtype):
                raise TypeError(f"column {name!r} is both {known} and {spec}")
    return columns


def column_offsets(
    stages: Sequence[Stage], rows: int, alignment: int
) -> tuple[dict[str, int], int]:
    """Where each column starts in one block of memory, and the bytes of that block."""
    offsets, total = {}, 0
    for name, spec in columns_of(stages).items():
        offsets[name] = total
        total += rows * spec.size * spec.dtype.itemsize
        total += -total % alignment
    return offsets, total


def check_buffers(stages: Sequence[Stage], buffers: Mapping[str, Any]) -> None:
    for stage in stages:
        names = [stage.buffer(name) for name in stage.kernel.program.buffers]
        if len(set(names)) < len(names):  # XLA cannot give one array away twice
            raise ValueError(f"a stage knows one of the buffers {names} by two names")
        for name, dtype in stage.kernel.program.buffers.items():
            if (held := buffers[stage.buffer(name)].dtype) != dtype:
                raise TypeError(f"buffer {stage.buffer(name)!r} holds {held}, not {dtype}")


def pack_shared(program: Program, shared: Mapping[str, float]) -> bytes:
    """The shared values in the program's order, 8 bytes each."""
    return b"".join(
        dtype.type(shared[name]).tobytes().ljust(8, b"\0") for name, dtype in program.shared.items()
    )


def check_length(length: int) -> None:
    if length >= 2**31:
        raise MemoryError(f"A buffer of {length:,} values is more than a kernel can index.")
