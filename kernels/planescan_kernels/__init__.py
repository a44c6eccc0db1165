"""Runs a per-point JAX function over a batch of points.

This package is internal to planescan: its names may change in any release.
"""

from .cpu import CpuBackend
from .graph import UnsupportedOperation
from .program import Backend, Kernel, Program, Table, Values, repeat
from .xla import XlaBackend

__all__ = [
    "Backend",
    "CpuBackend",
    "Kernel",
    "Program",
    "Table",
    "UnsupportedOperation",
    "Values",
    "XlaBackend",
    "repeat",
]
