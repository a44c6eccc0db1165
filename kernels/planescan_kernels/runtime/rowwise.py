"""The plainest use of a table: a function of each row of some arrays."""

from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ..program import NEXT, RETIRE, TICKET, Program, Values, fetch, put
from .backend import Backend, Cancel, Kernel, Stage

Specs = Mapping[str, jax.ShapeDtypeStruct]


def rowwise(
    function: Callable[[Values], Values],
    given: Specs,
    wanted: Specs,
    x64: bool,
    unrolls: int | None = None,
) -> Program:
    """`function` takes one row of each `given` array by name, and gives one of each `wanted`."""

    def visit(row: Values, shared: Values) -> dict[str, Any]:
        index = row[TICKET]
        results = function({n: fetch(shared[n], index, spec.shape) for n, spec in given.items()})
        writes = {name: put(index, results[name]) for name in wanted}
        return writes | {NEXT: jnp.where(index < shared["surplus"], 0, RETIRE)}

    buffers = {name: np.dtype(spec.dtype) for name, spec in {**given, **wanted}.items()}
    return Program(visit, {}, {"surplus": np.dtype(np.int32)}, x64, buffers, unrolls=unrolls)


def run_rowwise(
    backend: Backend,
    kernel: Kernel,
    given: Mapping[str, NDArray[Any]],
    wanted: Specs,
    cancel: Cancel | None = None,
) -> dict[str, NDArray[Any]]:
    count = len(next(iter(given.values())))
    rows = min(count, backend.table_rows)
    with closing(backend.table()) as table:
        for name, values in given.items():
            table.write(name, values)
        for name, spec in wanted.items():
            table.reserve(name, count * spec.size, spec.dtype)
        table.run([Stage(kernel, {"surplus": count - rows})], rows, cancel or Cancel())
        return {name: table.read(name).reshape(count, *spec.shape) for name, spec in wanted.items()}
