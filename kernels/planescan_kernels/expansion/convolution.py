"""A convolution in any number of dimensions, as a sum of shifted copies of its input."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from .parts import Array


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
    gaps = [(*ends, spread - 1) for ends, spread in zip(padding, lhs_dilation, strict=True)]
    signal = lax.pad(signal, dtype.type(0), [(0, 0, 0), (0, 0, 0), *gaps])
    (batch, _features, *lengths), (outputs, inputs, *taps) = signal.shape, kernel.shape
    batch //= batch_group_count
    groups = feature_group_count * batch_group_count  # one of them is 1

    # Both get the axes (batch, group, output of the group, input of the group, space...).
    signal = signal.reshape(batch_group_count, batch, feature_group_count, inputs, *lengths)
    signal = jnp.moveaxis(signal, 0, 1).reshape(batch, groups, 1, inputs, *lengths)
    kernel = kernel.reshape(1, groups, outputs // groups, inputs, *taps)
    spans = np.maximum(np.subtract(lengths, np.subtract(taps, 1) * rhs_dilation), 0)

    def term(tap: Sequence[int]) -> Array:
        corner = np.multiply(tap, rhs_dilation)
        window = map(slice, corner, corner + spans, window_strides)
        return signal[..., *window] * kernel[..., *(slice(k, k + 1) for k in tap)]

    total = reduce(operator.add, map(term, np.ndindex(*taps))).sum(3, dtype)
    total = total.reshape(batch, outputs, *total.shape[3:])
    return total.transpose(np.argsort(dimension_numbers.out_spec))


COMPOSITES: dict[str, Callable[..., Any]] = {"conv_general_dilated": _convolve}
