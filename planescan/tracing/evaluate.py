"""Evaluate a JAX function for each row of some arrays, in a kernel."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from planescan_kernels import Backend, Cancel, Kernel, Values, rowwise, run_rowwise

from ..wavefront import compiled, on_host
from .traced import Code
from .unrolling import unrolled_size

Arrays = Mapping[str, NDArray[Any]]
Shapes = Mapping[str, tuple[int, ...]]


class RowFunction:
    """It takes and gives arrays by name. `key` must settle all that it computes.

    Args:
        given: The shape of each argument, for one row.
        wanted: The same for the results, which are of type `dtype` unless they say otherwise.
    """

    def __init__(
        self,
        key: Hashable,
        function: Callable[[Values], Values],
        given: Shapes,
        wanted: Mapping[str, tuple[int, ...] | jax.ShapeDtypeStruct],
        dtype: Any = np.float64,
        unrolls: int | None = None,
    ) -> None:
        def specs(shapes: Mapping[str, Any]) -> dict[str, jax.ShapeDtypeStruct]:
            return {
                name: jax.ShapeDtypeStruct(shape, dtype) if isinstance(shape, tuple) else shape
                for name, shape in shapes.items()
            }

        self._key, self._dtype, self._wanted = key, dtype, specs(wanted)
        self._program = rowwise(function, specs(given), self._wanted, dtype == np.float64, unrolls)
        self._ready: tuple[Backend, Kernel] | None = None

    def compile(self, backend: Backend) -> tuple[Backend, Kernel]:
        self._ready = backend, compiled(backend, self._key, lambda: self._program)
        return self._ready

    def __call__(self, given: Arrays, cancel: Cancel | None = None) -> list[NDArray[Any]]:
        """On the host, unless it was compiled for another back end."""
        backend, kernel = self._ready or on_host(self.compile)
        arrays = {name: np.asarray(values, self._dtype) for name, values in given.items()}
        return list(run_rowwise(backend, kernel, arrays, self._wanted, cancel).values())


def evaluate(code: Code, states: NDArray[Any], parameters: NDArray[Any]) -> NDArray[Any]:
    """The user's code at a few points, to check it or to recognise it later."""
    given = {"state": states, "parameters": parameters}
    apply = code.function
    for part in code.parts:
        apply = part.off_orbit(apply)
    function = RowFunction(
        ("evaluate", *(part.cache_key for part in code.parts)),
        lambda row: {"result": apply(row["state"], row["parameters"])},
        {name: values.shape[1:] for name, values in given.items()},
        {"result": code.parts[-1].returns},
        states.dtype,
        unrolled_size(states.shape[1], *(part.jaxpr for part in code.parts)),
    )
    return function(given)[0]
