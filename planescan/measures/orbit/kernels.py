"""The columns of a table of orbits, and the programs that work on them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Backend, Kernel, Program

from ...systems import Rule
from ...systems.compiled import compiled
from . import cycles, stages
from .stages import Observers


def first_row(rule: Rule, observers: Observers) -> dict[str, NDArray[Any]]:
    """Every column of a table of orbits, as one row before the first step."""
    vector = np.zeros(rule.size, rule.dtype)
    row = {
        "parameters": np.zeros(rule.parameters.spec.shape, rule.dtype),
        "state": vector,
        "peak": vector,  # the largest magnitude so far
        "fault": np.zeros((), np.int8),
        "lag": np.zeros((), np.int32),
        "sighting": np.zeros((), np.int8),
        "exact": np.zeros((), bool),
        "cycle_exponent": np.zeros((), rule.dtype),
        "closure": vector,
    }
    for prefix, observer in observers.items():
        row |= {prefix + name: value for name, value in observer.columns(rule).items()}
    return row


def program(name: str, rule: Rule, observers: Observers | None = None) -> Program:
    """One stage, by name. Only `advance`, `begin`, `finish` and `lap` take observers."""
    real, count = rule.dtype, np.dtype(np.int32)
    shared: Mapping[str, Mapping[str, np.dtype[Any]]] = {
        "advance": {
            "blocks": count,
            "stride": count,
            "position": real,
            "pace": real,
            "opens_quarter": real,
        },
        "probe": {"max_period": count, "tolerance": real},
        "polish": {"tolerance": real},
        "confirm": {"tolerance": real},
    }
    stage = getattr(cycles if name in ("probe", "polish", "confirm") else stages, name)
    function = partial(stage, rule) if observers is None else partial(stage, rule, observers)
    row = first_row(rule, observers or {})
    columns = {key: jax.ShapeDtypeStruct(value.shape, value.dtype) for key, value in row.items()}
    if name == "record":
        columns["recorded"] = jax.ShapeDtypeStruct((stages.RECORDED_PER_LAUNCH, rule.size), real)
    return Program(function, columns, shared.get(name, {}), x64=real == np.float64)


def kernel(backend: Backend, name: str, rule: Rule, observers: Observers | None = None) -> Kernel:
    watched = tuple((prefix, observer.key) for prefix, observer in (observers or {}).items())
    return compiled(backend, (name, rule.key, watched), lambda: program(name, rule, observers))
