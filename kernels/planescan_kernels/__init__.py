"""Runs JAX functions of one row over tables of rows, which pass from queue to queue.

This package is internal to planescan: its names may change in any release. Each of its parts
imports only earlier ones: `program`, `ir`, `elementary`, `frontend`, `passes`, `render`, `runtime`.
"""

from .frontend.jaxprs import CALLS, PLAIN_CALLS, all_equations, interpret, scan_counts
from .ir.graph import UnsupportedOperation
from .passes import operations
from .program import (
    BUDGET,
    NEXT,
    RETIRE,
    SPENT,
    TICKET,
    Program,
    Values,
    Write,
    fetch,
    host_only,
    linear,
    put,
    repeat,
    rough,
    seldom,
)
from .runtime.backend import Backend, BackendFailure, Cancel, Cancelled, Kernel, Stage, Table
from .runtime.cpu import CpuBackend
from .runtime.cuda.backend import CudaBackend
from .runtime.cuda.driver import gpu_numbers
from .runtime.cuda.presence import nvidia_gpu_present
from .runtime.devices import describe_devices, usable_cores
from .runtime.rowwise import rowwise, run_rowwise
from .runtime.xla import XlaBackend, seconds_compiling

__all__ = [
    "BUDGET",
    "CALLS",
    "NEXT",
    "PLAIN_CALLS",
    "RETIRE",
    "SPENT",
    "TICKET",
    "Backend",
    "BackendFailure",
    "Cancel",
    "Cancelled",
    "CpuBackend",
    "CudaBackend",
    "Kernel",
    "Program",
    "Stage",
    "Table",
    "UnsupportedOperation",
    "Values",
    "Write",
    "XlaBackend",
    "all_equations",
    "describe_devices",
    "fetch",
    "gpu_numbers",
    "host_only",
    "interpret",
    "linear",
    "nvidia_gpu_present",
    "operations",
    "put",
    "repeat",
    "rough",
    "rowwise",
    "run_rowwise",
    "scan_counts",
    "seconds_compiling",
    "seldom",
    "usable_cores",
]
