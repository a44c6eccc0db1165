"""Dynamical systems: what the user writes, and the checked form that the rest works with."""

from .clock import Clock
from .derivatives import Step
from .entries import Entry
from .evaluate import RowFunction, evaluate
from .flow import Flow
from .kernel_cache import compiled, cpu_backend, on_host, xla_backend
from .map import Map
from .parameters import Parameters
from .preview import Preview
from .rule import Dynamics, Rule
from .schemes import FIRST_ORDER
from .starts import StartingParameters
from .system import System, checked_start, named_start, variable_index
from .tracing import COMPLEX_STATE, Code, as_array, trace

__all__ = [
    "COMPLEX_STATE",
    "FIRST_ORDER",
    "Clock",
    "Code",
    "Dynamics",
    "Entry",
    "Flow",
    "Map",
    "Parameters",
    "Preview",
    "RowFunction",
    "Rule",
    "StartingParameters",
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
