"""Operations that only rearrange elements, or make constant arrays. They emit no code."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax.extend.core import JaxprEqn

from ...ir.formulas import Value
from ..jaxprs import result_type
from .interpreter import Array, Interpreter, Rule


def _broadcast_in_dim(operand: Array, *, shape: Any, broadcast_dimensions: Any, **_: Any) -> Array:
    aligned = [1] * len(shape)
    for size, dimension in zip(operand.shape, broadcast_dimensions, strict=True):
        aligned[dimension] = size
    return np.broadcast_to(operand.reshape(aligned), shape)


def _reshape(operand: Array, *, new_sizes: Any, dimensions: Any, **_: Any) -> Array:
    return (operand if dimensions is None else operand.transpose(dimensions)).reshape(new_sizes)


def _slice(operand: Array, *, start_indices: Any, limit_indices: Any, strides: Any) -> Array:
    return operand[tuple(map(slice, start_indices, limit_indices, strides or [1] * operand.ndim))]


def _pad(operand: Array, filler: Array, *, padding_config: Any) -> Array:
    for axis, (low, high, interior) in enumerate(padding_config):
        rows = np.moveaxis(operand, axis, 0)
        length = low + high + len(rows) + interior * max(len(rows) - 1, 0)
        padded = np.full((length, *rows.shape[1:]), filler.item(), dtype=object)
        places = low + (interior + 1) * np.arange(len(rows))
        inside = (places >= 0) & (places < length)  # negative padding crops
        padded[places[inside]] = rows[inside]
        operand = np.moveaxis(padded, 0, axis)
    return operand


COPIES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("copy", "copy_p", "stop_gradient"), lambda x, **_: x),
    **dict.fromkeys(("device_put", "optimization_barrier"), lambda *xs, **_: list(xs)),
}
_REARRANGEMENTS: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast_in_dim,
    "reshape": _reshape,
    "slice": _slice,
    "pad": _pad,
    "squeeze": lambda x, *, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, *, permutation: x.transpose(permutation),
    "rev": lambda x, *, dimensions: np.flip(x, dimensions),
    "tile": lambda x, *, reps: np.tile(x, reps),
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "unstack": lambda x, *, axis: list(np.moveaxis(x, axis, 0)),
    "split": lambda x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    **COPIES,
}


def _with_params(function: Callable[..., Any]) -> Rule:
    return lambda _, equation, *operands: function(*operands, **equation.params)


def _iota(interpreter: Interpreter, equation: JaxprEqn) -> Value:
    result = result_type(equation)
    return interpreter.constants(
        np.indices(result.shape)[equation.params["dimension"]], result.dtype
    )


def _empty(interpreter: Interpreter, equation: JaxprEqn) -> Value:
    result = result_type(equation)
    return interpreter.constants(np.zeros(result.shape), result.dtype)


RULES: dict[str, Rule] = {
    **{name: _with_params(function) for name, function in _REARRANGEMENTS.items()},
    "iota": _iota,
    "empty": _empty,
    "empty2": _empty,
}
