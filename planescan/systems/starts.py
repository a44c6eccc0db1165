"""Starts that are functions of the parameters."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import PlanescanError
from ..tracing import (
    COMPLEX_STATE,
    Code,
    Parameters,
    Traced,
    as_array,
    named_arguments,
    trace,
    with_arguments,
)
from .system import System, named_start


@dataclass(frozen=True, kw_only=True)
class StartingParameters(Parameters):
    """Parameters from which a part of each cell's start is computed.

    Args:
        functions: Each, with the variables that it may set. The first to give one decides it.
    """

    system: System
    functions: tuple[tuple[Callable[..., Any], frozenset[str]], ...]

    @property
    def start_key(self) -> str:
        return " ".join(part.cache_key for part in self._traced[0])

    @property
    def computed(self) -> tuple[str, ...]:
        return self._traced[1]

    @property
    def start_code(self) -> Code:
        return Code(self.start, self._traced[0])

    def start(self, given: jax.Array, parameters: jax.Array) -> jax.Array:
        for part in self._traced[0]:
            given = part(given, parameters)
        return given

    @cached_property
    def _traced(self) -> tuple[list[Traced], tuple[str, ...]]:
        parts: list[Traced] = []
        computed: set[str] = set()
        for function, allowed in self.functions:
            if allowed - computed:
                part, given = self._trace(function, allowed - computed)
                if given:
                    parts.append(part)
                computed |= given
        return parts, tuple(name for name in self.system.state if name in computed)

    def _trace(
        self, function: Callable[..., Any], allowed: Collection[str]
    ) -> tuple[Traced, set[str]]:
        state, given = self.system.state, set[str]()

        def start(others: jax.Array, /, **values: Any) -> jax.Array:
            names, array = _checked(self.system, function(**values), self.dtype)
            given.update(name for name in names if name in allowed)
            if names != state:
                array = array[np.array([names.index(k) if k in given else 0 for k in state])]
            return jnp.where(np.array([name in given for name in state]), array, others)

        with_arguments(start, named_arguments(function, "initial"))
        start.__wrapped__ = function  # type: ignore[attr-defined]
        leading = {"state": jax.ShapeDtypeStruct((len(state),), self.dtype)}
        return trace(start, "initial", leading, self, lambda array: array), given

    def __getstate__(self) -> dict[str, Any]:
        """A trace cannot be pickled, so a worker makes its own."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def _checked(system: System, returned: Any, dtype: Any) -> tuple[tuple[str, ...], jax.Array]:
    """The variables that a function gives, and their values."""
    if any(map(jnp.iscomplexobj, jax.tree.leaves(returned))):
        raise PlanescanError(f"initial returns complex values. {COMPLEX_STATE}")
    named = named_start(system, returned) if isinstance(returned, Mapping | tuple) else None
    names = system.state if named is None else tuple(named)
    values = returned if named is None else list(named.values())
    array = jnp.atleast_1d(jnp.squeeze(as_array(values, "initial", dtype)))
    if array.shape != (len(names),):
        got = f"length {len(array)}" if array.ndim == 1 else f"shape {array.shape}"
        raise PlanescanError(
            f"What initial returns has {got}. Return one number for each of {', '.join(names)}."
        )
    return names, array
