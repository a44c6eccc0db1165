"""A function of one row, and what it may use beside plain JAX."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name

Values = dict[str, jax.Array]
Carry = TypeVar("Carry")

TICKET, NEXT, BUDGET, SPENT = "ticket", "next", "budget", "spent"
RETIRE = -1
LINEAR_INPUT, LINEAR_OUTPUT = "planescan linear input", "planescan linear output"
ROUGH, COUNTED, SELDOM = "planescan rough", "planescan counted", "planescan seldom"
_FETCHED_SINGLY = 8
_STEPS_PER_BODY = 8  # more makes float64 kernels spill registers


class Write(NamedTuple):
    """Put the first `count` of `values`, flattened, into a buffer from `index` on.

    No other row may read those places in the same run, or write other values there. A write that
    does not fit is dropped.
    """

    index: Any
    values: Any
    count: Any = None  # all


@dataclass(frozen=True, eq=False)
class Program:
    """`function(row, shared)` takes and gives values by name.

    `row` holds the row's columns, and its `TICKET`: how many rows have left this queue before it.
    `shared` holds the scalars that all rows share, and the buffers, which are read with `fetch`.
    It returns the columns that it changes, a `Write` for each buffer that it changes, and as
    `NEXT` the queue that the row joins. A row that names none is retired.

    A shared integer named `BUDGET` bounds the steps of one visit, and the function returns as
    `SPENT` how many it took. A back end may give any other budget from 1 up. So each visit must
    make progress, a row with work left must queue again, and no result may depend on the budget.

    Args:
        trip_counts: The shared integers that take few values, and may arrive as Python ints.
        brief: Rows spend little of their time here, so it should rather compile fast than run fast.
        single: Its loops compute in float32, even if `x64`.
        unrolls: The most elements of an array that is kept in registers: 2 or more, or None.
            Larger ones are loops over memory, whose code does not grow with them.
    """

    function: Callable[[Values, Values], dict[str, Any]]
    columns: Mapping[str, jax.ShapeDtypeStruct]
    shared: Mapping[str, np.dtype[Any]]
    x64: bool
    buffers: Mapping[str, np.dtype[Any]] = field(default_factory=dict)
    trip_counts: Sequence[str] = ()
    brief: bool = False
    single: bool = False
    unrolls: int | None = None

    def traceable(self, /, **static: int) -> Callable[[Values, Values], dict[str, Any]]:
        """A new copy of `function`, with some shared values fixed. Drop it after tracing.

        JAX keeps a trace while its function lives, and meanwhile gives all other traces the same
        NumPy constants in that trace's precision.
        """
        fixed: dict[str, Any] = static

        def function(row: Values, shared: Values) -> dict[str, Any]:
            returned = self.function(row, shared | fixed)
            writes = {name: _flat(returned[name]) for name in self.buffers if name in returned}
            following = jnp.asarray(returned.get(NEXT, RETIRE), jnp.int32)
            spent = jnp.maximum(jnp.asarray(returned.get(SPENT, 1), jnp.int32), 1)
            return returned | writes | {NEXT: following, SPENT: spent}

        return function


def _flat(write: Write) -> Write:
    values = jnp.ravel(write.values)
    count = values.size if write.count is None else write.count
    return Write(jnp.asarray(write.index, jnp.int32), values, jnp.asarray(count, jnp.int32))


def fetch(buffer: jax.Array, index: Any, shape: Sequence[int] = ()) -> jax.Array:
    """Item `index` of a buffer whose items have this shape. One beyond its ends is arbitrary.

    An array of indices gives an item for each.
    """
    size = int(np.prod(shape, dtype=int))
    first = jnp.asarray(index, jnp.int32) * size
    if first.ndim or size > _FETCHED_SINGLY:
        places = first[..., None] + jnp.arange(size, dtype=jnp.int32)
        axes = jax.lax.GatherDimensionNumbers((), (0,), (0,))
        items = jax.lax.gather(buffer, places[..., None], axes, (1,), mode="clip")
        return items.reshape((*first.shape, *shape))
    elements = [
        jax.lax.dynamic_slice(buffer, [first + k], [1], allow_negative_indices=False)
        for k in range(size)
    ]
    return jnp.concatenate(elements).reshape(shape) if size else jnp.zeros(shape, buffer.dtype)


def put(index: Any, values: Any, when: Any = True) -> Write:
    """Write item `index` of a buffer whose items have the shape of `values`."""
    size = jnp.size(values)
    return Write(index * size, values, jnp.where(when, size, 0))


def repeat(count: int | jax.Array, body: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """Apply `body` `count` times. Use it for a program's innermost loop.

    Lanes that have left an outer loop run along, so a count that all rows share needs no mask.
    Where the count is static, XLA gets several steps per loop body, as a GPU needs.
    """
    if isinstance(count, int):
        return jax.lax.fori_loop(0, count, lambda _, c: body(c), carry, unroll=_STEPS_PER_BODY)
    return jax.lax.while_loop(
        lambda pair: checkpoint_name(pair[0] < count, COUNTED),
        lambda pair: (pair[0] + 1, body(pair[1])),
        (jnp.zeros_like(count), carry),
    )[1]


def linear(function: Callable[[jax.Array], jax.Array], argument: jax.Array) -> jax.Array:
    """`function(argument)`, for a linear function whose sums and products may be reordered."""
    return checkpoint_name(function(checkpoint_name(argument, LINEAR_INPUT)), LINEAR_OUTPUT)


def rough(value: jax.Array) -> jax.Array:
    """Say that a comparison with this value does not care about its last bits.

    What feeds any other comparison is rounded just as it is written, which is slower.
    """
    return checkpoint_name(value, ROUGH)


def seldom(condition: jax.Array) -> jax.Array:
    """For the condition of a loop that is seldom entered, and so should claim no registers."""
    return checkpoint_name(condition, SELDOM)


def host_only() -> AbstractContextManager[Any]:
    """Keep the arrays that this thread makes, as while tracing, off any accelerator.

    JAX claims most of a GPU's memory with its first array there, which would starve `cuda`.
    """
    allowed = jax.config.values["jax_platforms"]
    if allowed and "cpu" not in allowed.split(","):
        return nullcontext()
    context: AbstractContextManager[Any] = jax.default_device("cpu")
    return context
