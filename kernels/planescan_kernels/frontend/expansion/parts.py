"""A complex array, or an array of keys, as two plain arrays of its shape."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn

from ...ir.graph import UnsupportedOperation
from ..jaxprs import bind, result_type, types_of

Array = Any  # a tracer, or a NumPy array if it is known while compiling


class Complex(NamedTuple):
    real: Array
    imag: Array


class Key(NamedTuple):
    high: Array
    low: Array


def is_key(dtype: Any) -> bool:
    return bool(jnp.issubdtype(dtype, jax.dtypes.prng_key))


def has_parts(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind == "c"
    return dtype is not None and is_key(dtype)


def part_type(dtype: Any) -> np.dtype[Any]:
    if not is_key(dtype):
        return np.finfo(dtype).dtype
    if str(dtype) != "key<fry>":
        raise UnsupportedOperation(f"random keys of type {dtype}")
    return np.dtype(np.uint32)


def joined(dtype: Any, first: Array, second: Array) -> Complex | Key:
    return Key(first, second) if is_key(dtype) else Complex(first, second)


def constant(value: Any, dtype: Any) -> Any:
    if is_key(dtype):
        with jax.ensure_compile_time_eval():
            words = np.asarray(jax.random.key_data(value), part_type(dtype))
        return Key(words[..., 0], words[..., 1])
    # JAX can leave a NumPy constant in the precision of an earlier trace.
    array = np.asarray(value).astype(jax.dtypes.canonicalize_dtype(dtype))
    return Complex(array.real.copy(), array.imag.copy()) if has_parts(dtype) else array


def is_known(x: Array) -> bool:
    return isinstance(x, np.ndarray | np.generic)


def is_zero(x: Array) -> bool:
    return is_known(x) and not x.any()


def broadcast(x: Array, shape: tuple[int, ...]) -> Array:
    if x.shape == shape:
        return x
    if is_zero(x):
        return np.broadcast_to(x, shape)
    return jnp.broadcast_to(x, shape)


def _filler(value: Any, dtype: Any) -> Any:
    """What a read beyond an array gives. For keys, JAX names one number for both words."""
    return (
        Key(*np.full(2, value)) if is_key(dtype) and np.isscalar(value) else constant(value, dtype)
    )


def _by_part(carries_data: slice) -> Callable[..., Any]:
    """For an operation that only moves or adds up the operands that `carries_data` picks."""

    def rule(equation: JaxprEqn, *operands: Any) -> Any:
        places, dtype = range(len(operands))[carries_data], result_type(equation).dtype

        def results(part: int) -> list[Array]:
            given = [x[part] if k in places else x for k, x in enumerate(operands)]
            changed = {}
            if (fill := equation.params.get("fill_value")) is not None:
                changed["fill_value"] = _filler(fill, dtype)[part].item()
            if all(is_zero(given[k]) for k in places) and not changed.get("fill_value"):
                return [np.zeros(x.shape, part_type(dtype)) for x in types_of(equation.outvars)]
            return bind(equation, given, **changed)

        pairs = [joined(dtype, *pair) for pair in zip(results(0), results(1), strict=True)]
        return pairs if equation.primitive.multiple_results else pairs[0]

    return rule


def _scatter(method: Callable[..., Array]) -> Callable[..., Any]:
    """Not bound anew as it is, because its parameters hold a jaxpr of the whole type."""

    def rule(equation: JaxprEqn, operand: Any, indices: Array, updates: Any) -> Any:
        params = equation.params
        if equation.primitive.name == "scatter" and params["update_jaxpr"] is not None:
            raise UnsupportedOperation("'scatter' of a function over complex numbers")
        return type(operand)(
            *(
                method(old, indices, new, params["dimension_numbers"], mode=params["mode"])
                for old, new in zip(operand, updates, strict=True)
            )
        )

    return rule


def _empty(equation: JaxprEqn) -> Any:
    aval = result_type(equation)
    zeros = np.zeros(aval.shape, part_type(aval.dtype))
    return joined(aval.dtype, zeros, zeros)


_OF_THE_FIRST = (
    "broadcast_in_dim reshape slice squeeze transpose rev tile unstack split copy copy_p "
    "stop_gradient name dynamic_slice gather reduce_sum cumsum"
)
RULES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(_OF_THE_FIRST.split(), _by_part(slice(1))),
    **dict.fromkeys(("concatenate", "stack", "pad"), _by_part(slice(None))),
    "device_put": lambda _, *operands: operands,
    "optimization_barrier": lambda _, *operands: operands,
    "empty": _empty,
    "empty2": _empty,
    "eq": lambda _, a, b: jnp.equal(a[0], b[0]) & jnp.equal(a[1], b[1]),
    "ne": lambda _, a, b: jnp.not_equal(a[0], b[0]) | jnp.not_equal(a[1], b[1]),
    "dynamic_update_slice": _by_part(slice(2)),
    "select_n": _by_part(slice(1, None)),
    "scatter": _scatter(jax.lax.scatter),
    "scatter-add": _scatter(jax.lax.scatter_add),
    "scatter-sub": _scatter(jax.lax.scatter_sub),
}
