"""JAX's default random keys, bit for bit.

The generator is Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, "Parallel random
numbers: as easy as 1, 2, 3", 2011): a hash of a key and a counter, each of two words.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from ...ir.graph import UnsupportedOperation
from ..jaxprs import is_partitionable, result_type
from .parts import Array, Key

_WORD = np.uint32
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = _WORD(0x1BD11BDA)


@jax.jit
def _threefry(key: Key, first: Array, second: Array) -> Key:
    schedule = (key.high, key.low, key.high ^ key.low ^ _PARITY)
    first, second = first + schedule[0], second + schedule[1]
    for group in range(1, 6):
        for distance in _ROTATIONS[(group - 1) % 2]:
            first += second
            second = first ^ ((second << _WORD(distance)) | (second >> _WORD(32 - distance)))
        first += schedule[group % 3]
        second += schedule[(group + 1) % 3] + _WORD(group)
    return Key(first, second)


def _hash_each(key: Key, first: Array, second: Array) -> Key:
    """Every key with every counter of a vector, which becomes the last axis."""
    shape = (*key.high.shape, len(second))
    spread = Key(*(jnp.broadcast_to(word[..., None], shape) for word in key))
    hashed: Key = _threefry(spread, jnp.broadcast_to(first, shape), jnp.broadcast_to(second, shape))
    return hashed


def _pairs(key: Key, count: int) -> Key:
    """With `jax_threefry_partitionable`, each element has its own counter."""
    return _hash_each(key, _WORD(0), lax.iota(_WORD, count))


def _stream(key: Key, count: int) -> Array:
    """Without it, the first half of the positions is paired with the second, filled up with 0."""
    half = (count + 1) // 2
    first = lax.iota(_WORD, half)
    second = jnp.where(first < _WORD(count - half), first + _WORD(half), _WORD(0))
    return jnp.concatenate(_hash_each(key, first, second), axis=-1)[..., :count]


def _double_word(high: Array, low: Array) -> Array:
    return (high.astype(np.uint64) << np.uint64(32)) | low.astype(np.uint64)


def _bits(equation: JaxprEqn, key: Key) -> Array:
    result = result_type(equation)
    count, width = math.prod(equation.params["shape"]), equation.params["bit_width"]
    if len(equation.outvars) > 1:
        raise UnsupportedOperation("'random_bits' in several streams")
    if is_partitionable(equation):
        high, low = _pairs(key, count)
        bits = _double_word(high, low) if width == 64 else high ^ low
    elif width == 64:
        bits = _double_word(*jnp.split(_stream(key, 2 * count), 2, axis=-1))
    else:
        words = _stream(key, math.ceil(count * width / 32))
        pieces = jnp.stack([words >> _WORD(shift) for shift in range(0, 32, width)], axis=-1)
        bits = lax.collapse(pieces, pieces.ndim - 2)[..., :count]
    bits = bits.astype(result.dtype).reshape(result.shape)
    return [bits] if equation.primitive.multiple_results else bits


def _split(equation: JaxprEqn, key: Key) -> Key:
    result = result_type(equation)
    count = math.prod(equation.params["shape"])
    if is_partitionable(equation):
        return Key(*(word.reshape(result.shape) for word in _pairs(key, count)))
    return _wrap(equation, _stream(key, 2 * count).reshape(*result.shape, 2))


def _seed(_: JaxprEqn, seed: Array) -> Key:
    low = lax.convert_element_type(seed, _WORD)
    if seed.dtype.itemsize < 8:
        return Key(_WORD(0), low)
    return Key(lax.shift_right_logical(seed, seed.dtype.type(32)).astype(_WORD), low)


def _wrap(_: JaxprEqn, words: Array) -> Key:
    return Key(*jnp.unstack(words, axis=-1))


RULES: dict[str, Callable[..., Any]] = {
    "random_seed": _seed,
    "random_wrap": _wrap,
    "random_unwrap": lambda _, key: jnp.stack(key, axis=-1),
    "random_clone": lambda _, key: key,
    "random_fold_in": lambda _, key, data: _threefry(key, _WORD(0), data.astype(_WORD)),
    "random_split": _split,
    "random_bits": _bits,
}
