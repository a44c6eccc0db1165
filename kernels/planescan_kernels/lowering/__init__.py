"""From a JAX program to a scalar graph. Small arrays are unrolled, so moving data is free."""

from dataclasses import dataclass

import jax
import numpy as np

from ..graph import Graph, Node
from ..program import Program, host_only
from ..refine import refine
from . import control, elementwise, indexing, linear, reductions, shapes
from .interpreter import Interpreter, array_of, check_dtype

_RULES = (
    control.RULES
    | elementwise.RULES
    | indexing.RULES
    | linear.RULES
    | reductions.RULES
    | shapes.RULES
)


@dataclass(frozen=True)
class ScalarProgram:
    """A program as a graph over `column` nodes (name, element) and `shared` nodes (position)."""

    source: Program
    stores: dict[tuple[str, int], Node]


def lower(program: Program, *, can_scale: bool = False) -> ScalarProgram:
    """Raises `UnsupportedOperation`, naming the first operation that has no rule.

    `can_scale` says that the target multiplies by a power of two in one instruction.
    """
    shared_types = {name: jax.ShapeDtypeStruct((), dtype) for name, dtype in program.shared.items()}
    with jax.enable_x64(program.x64), host_only():
        jaxpr, returned = jax.make_jaxpr(program.traceable(), return_shape=True)(
            dict(program.columns), shared_types
        )
        graph = Graph()
        columns = {}
        for name, spec in program.columns.items():
            dtype = check_dtype(spec.dtype)
            elements = (graph.node("column", dtype, attr=(name, k)) for k in range(spec.size))
            columns[name] = array_of(elements, spec.shape)
        shared = {
            name: array_of([graph.node("shared", dtype, attr=position)], ())
            for position, (name, dtype) in enumerate(program.shared.items())
        }
        results = Interpreter(graph, _RULES).call(jaxpr, jax.tree.leaves((columns, shared)))

    stores = {}
    for name, result in zip(sorted(returned), results, strict=True):
        got, declared = returned[name], program.columns[name]
        if (got.shape, np.dtype(got.dtype)) != (declared.shape, declared.dtype):
            raise TypeError(f"column {name!r} is {declared}, but the program returns {got}")
        for k, (new, old) in enumerate(zip(result.flat, columns[name].flat, strict=True)):
            if new is not old:
                stores[name, k] = new
    return ScalarProgram(
        program, dict(zip(stores, refine(list(stores.values()), can_scale), strict=True))
    )
