"""Dynamical systems: what the user writes, and the checked form that the rest works with."""

from .clock import Clock
from .derivatives import Step
from .evaluate import RowFunction, evaluate
from .flow import Flow
from .kernel_cache import compiled, cpu_backend, on_host, xla_backend
from .map import Map
from .preview import Preview
from .rule import Dynamics, Rule
from .schemes import FIRST_ORDER
from .system import System, checked_start, named_start, variable_index
from .tracing import Code, Parameters, as_array, trace

__all__ = [
    "FIRST_ORDER",
    "Clock",
    "Code",
    "Dynamics",
    "Flow",
    "Map",
    "Parameters",
    "Preview",
    "RowFunction",
    "Rule",
    "Step",
    "System",
    "as_array",
    "checked_start",
    "compiled",
    "cpu_backend",
    "evaluate",
    "named_start",
    "on_host",
    "trace",
    "variable_index",
    "xla_backend",
]
