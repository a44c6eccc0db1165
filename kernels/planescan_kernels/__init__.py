"""Runs a per-point JAX function over a batch of points.

This package is internal to planescan: its names may change in any release.
"""

from .cpu import CpuBackend
from .cuda import CudaBackend, nvidia_gpu_present
from .graph import UnsupportedOperation
from .program import (
    Backend,
    BackendFailure,
    Kernel,
    Program,
    Table,
    Values,
    host_only,
    linear,
    repeat,
)
from .xla import XlaBackend

__all__ = [
    "Backend",
    "BackendFailure",
    "CpuBackend",
    "CudaBackend",
    "Kernel",
    "Program",
    "Table",
    "UnsupportedOperation",
    "Values",
    "XlaBackend",
    "host_only",
    "linear",
    "nvidia_gpu_present",
    "repeat",
]
