"""A convolution in any number of dimensions."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from .parts import Array

_MOST_SHIFTS = 32


def _by_shifts(signal: Array, kernel: Array, spans: Any, strides: Any, gaps: Any) -> Array:
    """A term for each tap. Along each axis, a window can start within the first `spans` places."""

    def term(tap: Sequence[int]) -> Array:
        corner = np.multiply(tap, gaps)
        window = map(slice, corner, corner + spans, strides)
        return signal[..., *window] * kernel[..., *(slice(k, k + 1) for k in tap)]

    return reduce(operator.add, map(term, np.ndindex(*kernel.shape[4:])))


def _by_windows(signal: Array, kernel: Array, spans: Any, strides: Any, gaps: Any) -> Array:
    """A sum along further axes, so that a wide kernel needs no more code than a narrow one."""
    taps = kernel.shape[4:]
    shape = (
        *(math.ceil(span / stride) for span, stride in zip(spans, strides, strict=True)),
        *taps,
    )
    position = partial(lax.broadcasted_iota, np.int32, shape)
    places = [
        position(k) * strides[k] + position(len(taps) + k) * gaps[k] for k in range(len(taps))
    ]
    windows = signal.at[..., *places].get(mode="clip", wrap_negative_indices=False)
    products = windows * jnp.expand_dims(kernel, range(4, 4 + len(taps)))
    return products.sum(range(-len(taps), 0), products.dtype)


def _convolve(
    signal: Array,
    kernel: Array,
    *,
    window_strides: Sequence[int],
    padding: Sequence[tuple[int, int]],
    lhs_dilation: Sequence[int],
    rhs_dilation: Sequence[int],
    dimension_numbers: Any,
    feature_group_count: int,
    batch_group_count: int,
    preferred_element_type: Any,
    **_: Any,
) -> Array:
    dtype = np.dtype(preferred_element_type or signal.dtype)
    signal = signal.astype(dtype).transpose(dimension_numbers.lhs_spec)
    kernel = kernel.astype(dtype).transpose(dimension_numbers.rhs_spec)
    edges = [(*ends, spread - 1) for ends, spread in zip(padding, lhs_dilation, strict=True)]
    signal = lax.pad(signal, dtype.type(0), [(0, 0, 0), (0, 0, 0), *edges])
    (batch, _features, *lengths), (outputs, inputs, *taps) = signal.shape, kernel.shape
    batch //= batch_group_count
    groups = feature_group_count * batch_group_count  # one of them is 1

    # Both get the axes (batch, group, output of the group, input of the group, space...).
    signal = signal.reshape(batch_group_count, batch, feature_group_count, inputs, *lengths)
    signal = jnp.moveaxis(signal, 0, 1).reshape(batch, groups, 1, inputs, *lengths)
    kernel = kernel.reshape(1, groups, outputs // groups, inputs, *taps)
    spans = np.maximum(np.subtract(lengths, np.subtract(taps, 1) * rhs_dilation), 0)
    method = _by_shifts if math.prod(taps) <= _MOST_SHIFTS else _by_windows
    total = method(signal, kernel, spans, window_strides, rhs_dilation).sum(3, dtype)
    total = total.reshape(batch, outputs, *total.shape[3:])
    return total.transpose(np.argsort(dimension_numbers.out_spec))


COMPOSITES: dict[str, Callable[..., Any]] = {"conv_general_dilated": _convolve}
