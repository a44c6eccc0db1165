"""Sorting without branches, by Batcher's merge exchange (Knuth, TAOCP 5.2.2, algorithm M)."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from .parts import Array


def _passes(length: int) -> Iterator[tuple[int, int, int]]:
    """(distance, bit, wanted): each i with `i & bit == wanted` is compared with i + distance."""
    bits = [1 << k for k in reversed(range(max(length - 1, 0).bit_length()))]
    for bit in bits:
        yield bit, bit, 0
        yield from ((higher - bit, bit, bit) for higher in bits if higher > bit)


def _precedes(a: Array, b: Array) -> Array:
    """NaN comes last."""
    return (a < b) | (jnp.isnan(b) & ~jnp.isnan(a)) if a.dtype.kind == "f" else a < b


def _in_wrong_order(lower: Sequence[Array], upper: Sequence[Array]) -> Array:
    *earlier, last = zip(lower, upper, strict=True)
    wrong = _precedes(last[1], last[0])
    for low, high in reversed(earlier):
        wrong = _precedes(high, low) | (wrong & ~_precedes(low, high))
    return wrong


def _shifted(x: Array, distance: int) -> Array:
    """Element i is `x[i + distance]`, or 0 beyond the ends."""
    return lax.pad(x, x.dtype.type(0), [(-distance, distance, 0)] + [(0, 0, 0)] * (x.ndim - 1))


def _exchange(arrays: list[Array], keys: int, distance: int, bit: int, wanted: int) -> list[Array]:
    shape = arrays[0].shape
    place = lax.broadcasted_iota(np.int32, shape, 0)
    compared = ((place & bit) == wanted) & (place < shape[0] - distance)
    ahead = [_shifted(x, distance) for x in arrays]
    swap = jnp.where(compared, _in_wrong_order(arrays[:keys], ahead[:keys]), False)
    swap_back = _shifted(swap, -distance)
    return [
        jnp.where(swap, later, jnp.where(swap_back, _shifted(x, -distance), x))
        for x, later in zip(arrays, ahead, strict=True)
    ]


def _sort(*operands: Array, dimension: int, is_stable: bool, num_keys: int) -> list[Array]:
    arrays = [jnp.moveaxis(x, dimension, 0) for x in operands]
    keys, others = [], arrays[num_keys:]
    for key in arrays[:num_keys]:
        keys += [key.real, key.imag] if key.dtype.kind == "c" else [key]
    if is_stable and others:  # the network is not stable, so the position breaks ties
        keys.append(lax.broadcasted_iota(np.int32, keys[0].shape, 0))
    arrays = keys + others
    for step in _passes(len(arrays[0])):
        arrays = _exchange(arrays, len(keys), *step)
    parts = iter(arrays)
    ordered = [
        lax.complex(next(parts), next(parts)) if key.dtype.kind == "c" else next(parts)
        for key in operands[:num_keys]
    ]
    return [jnp.moveaxis(x, 0, dimension) for x in ordered + arrays[len(keys) :]]


def _top_k(x: Array, *, k: int, axis: int = -1, **_: Any) -> list[Array]:
    axis %= x.ndim
    place = lax.broadcasted_iota(np.int32, x.shape, axis)
    rising = lax.sort((x, -place), axis, is_stable=False, num_keys=2)
    values, negated = (lax.slice_in_dim(jnp.flip(a, axis), 0, k, axis=axis) for a in rising)
    return [values, -negated]


COMPOSITES: dict[str, Callable[..., Any]] = {"sort": _sort, "top_k": _top_k}
