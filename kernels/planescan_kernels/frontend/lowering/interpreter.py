"""Interpret a jaxpr, with NumPy arrays of nodes in place of JAX arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import jax
import numpy as np
from jax.extend.core import JaxprEqn
from numpy.typing import NDArray

from ...ir.formulas import Formula, Value, as_formula, from_constants, unrolled
from ...ir.graph import MAX_NODES, Graph, Node, UnsupportedOperation
from ..jaxprs import as_results, callee, interpret, types_of

Array: TypeAlias = NDArray[Any]  # of nodes
# rule(interpreter, equation, *operands) gives an array, or a list of them for several results.
Rule: TypeAlias = Callable[..., Any]
Combine: TypeAlias = Callable[[Node, Node], Node]


def array_of(nodes: Iterable[Node], shape: Sequence[int]) -> Array:
    return np.fromiter(nodes, dtype=object).reshape(shape)


def each(function: Callable[..., Node], *arrays: Any) -> Array:
    """Apply a scalar function across arrays, which are broadcast."""
    arrays = np.broadcast_arrays(*arrays)
    return array_of(map(function, *(array.flat for array in arrays)), arrays[0].shape)


def check_dtype(dtype: Any) -> np.dtype[Any]:
    if dtype in (np.float32, np.float64) or getattr(dtype, "kind", "") in ("b", "i", "u"):
        supported: np.dtype[Any] = np.dtype(dtype)
        return supported
    raise UnsupportedOperation(f"values of type {dtype}")


@dataclass(frozen=True)
class Interpreter:
    """`active` is false in lanes whose result will be dropped. They must not keep a loop going.

    An array of more than `unrolls` elements may be a `Formula`, and takes `large_rules`.
    """

    graph: Graph
    rules: Mapping[str, Rule]
    large_rules: Mapping[str, Rule]
    unrolls: int | None
    active: Node | None = None
    rare: bool = False  # inside a loop that is seldom entered

    def only_if(self, condition: Node) -> Interpreter:
        return replace(self, active=condition if self.active is None else self.active & condition)

    def is_large(self, array: Any) -> bool:
        return self.unrolls is not None and array.size > self.unrolls

    def constants(self, value: Any, dtype: Any) -> Value:
        # JAX can leave a NumPy constant in the precision of an earlier trace.
        dtype = jax.dtypes.canonicalize_dtype(check_dtype(dtype))
        values = np.asarray(value).astype(dtype)
        if self.is_large(values):
            return from_constants(self.graph, values)
        return array_of((self.graph.constant(v, dtype) for v in values.flat), values.shape)

    def elementwise(self, function: Callable[..., Node], like: Any, *operands: Value) -> Value:
        """A result of the shape of `like`. For a formula, `function` is applied only once."""
        if self.is_large(like):
            return Formula(function(*(as_formula(x).node for x in operands)), like.shape)
        return each(function, *operands)

    def call(self, closed: Any, arguments: Sequence[Value]) -> list[Any]:
        """Inline a jaxpr, closed or not."""
        return interpret(closed, arguments, self.constants, self._evaluate)

    def _evaluate(self, equation: JaxprEqn, operands: list[Value]) -> list[Value]:
        name = equation.primitive.name
        if (jaxpr := callee(equation)) is not None:
            return self.call(jaxpr, operands)
        if name not in self.rules:
            raise UnsupportedOperation(f"the operation {name!r}")
        avals = types_of(equation.outvars)
        for aval in avals:
            if aval.dtype != jax.dtypes.float0:  # the tangent of an integer, never read
                check_dtype(aval.dtype)
        large = self.unrolls is not None and any(map(self.is_large, (*operands, *avals)))
        if large and not any(aval.size for aval in avals):
            return [np.empty(aval.shape, object) for aval in avals]
        if large and name in self.large_rules:
            results = self.large_rules[name](self, equation, *operands)
        else:
            if (size := max((aval.size for aval in avals), default=0)) > MAX_NODES:
                raise UnsupportedOperation(f"{name!r} on an array of {size:,} elements")
            results = self.rules[name](self, equation, *map(unrolled, operands))
        return list(map(self.tidied, as_results(equation, results)))

    def tidied(self, result: Any) -> Value:
        """Only a large array stays a formula."""
        if isinstance(result, Formula):
            return result if self.is_large(result) else unrolled(result)
        return np.asarray(result, dtype=object)
