"""Decorators that make a built-in system of a function."""

from collections.abc import Callable
from typing import Any

from ..systems import Flow, Map


def as_map(state: str, **options: Any) -> Callable[[Callable[..., Any]], Map]:
    return lambda step: Map(step, state.split(), **options)


def as_flow(state: str, **options: Any) -> Callable[[Callable[..., Any]], Flow]:
    return lambda rhs: Flow(rhs, state.split(), **options)
