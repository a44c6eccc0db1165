"""From a JAX program to a scalar graph. Small arrays are unrolled, so moving data is free."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ..expansion import expanded
from ..graph import INT32, Graph, Node, select
from ..program import NEXT, TICKET, Program, Write, host_only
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
    """A program as a graph.

    Its leaves are `column` (name, element), `ticket`, `shared` (position) and `length` (buffer).
    A `fetch` node (buffer) reads at an index that is inside the buffer, or at 0 if that is empty.
    """

    source: Program
    stores: dict[tuple[str, int], Node]
    writes: dict[str, Write]  # of nodes, with `values` a list; a `count` above 0 is sure to fit
    next: Node

    @property
    def outputs(self) -> list[Node]:
        return jax.tree.leaves((list(self.stores.values()), self.writes, self.next))


def lower(program: Program, *, can_scale: bool = False) -> ScalarProgram:
    """Raises `UnsupportedOperation`, naming the first operation that has no rule.

    `can_scale` says that the target multiplies by a power of two in one instruction.
    """
    graph = Graph()
    with jax.enable_x64(program.x64), host_only():
        row, shared = _inputs(graph, program)
        specs = jax.tree.map(_spec, (row, shared))
        specs[0].update(program.columns)
        jaxpr, shapes = jax.make_jaxpr(program.traceable(), return_shape=True)(*specs)
        leaves = jax.tree.leaves((row, shared))
        results = Interpreter(graph, _RULES).call(expanded(jaxpr), leaves)
    returned = jax.tree.unflatten(jax.tree.structure(shapes), results)

    following, stores, writes = returned.pop(NEXT).item(), {}, {}
    for name, result in returned.items():
        if name in program.buffers:
            if (got := shapes[name].values.dtype) != program.buffers[name]:
                raise TypeError(f"buffer {name!r} holds {program.buffers[name]}, not {got}")
            writes[name] = _bounded(result, graph.node("length", INT32, attr=name))
            continue
        got, declared = shapes[name], program.columns[name]
        if (got.shape, np.dtype(got.dtype)) != (declared.shape, declared.dtype):
            raise TypeError(f"column {name!r} is {declared}, but the program returns {got}")
        for k, (new, old) in enumerate(zip(result.flat, row[name].flat, strict=True)):
            if new is not old:
                stores[name, k] = new
    outputs, structure = jax.tree.flatten((stores, writes, following))
    return ScalarProgram(program, *jax.tree.unflatten(structure, refine(outputs, can_scale)))


def _inputs(graph: Graph, program: Program) -> tuple[dict[str, Any], dict[str, Any]]:
    row = {TICKET: array_of([graph.node("ticket", INT32)], ())}
    for name, spec in program.columns.items():
        dtype = check_dtype(spec.dtype)
        elements = (graph.node("column", dtype, attr=(name, k)) for k in range(spec.size))
        row[name] = array_of(elements, spec.shape)
    shared = {
        name: array_of([graph.node("shared", dtype, attr=position)], ())
        for position, (name, dtype) in enumerate(program.shared.items())
    }
    # A stand-in, since the length is not known. With one element JAX could drop the index.
    for name, dtype in program.buffers.items():
        shared[name] = array_of([graph.node("buffer", dtype, attr=name)] * 2, (2,))
    return row, shared


def _spec(nodes: Any) -> jax.ShapeDtypeStruct | None:
    return jax.ShapeDtypeStruct(nodes.shape, nodes.flat[0].dtype) if nodes.size else None


def _bounded(write: Write, length: Node) -> Write:
    index, count = write.index.item(), write.count.item()
    fits = (index >= 0) & (count <= length - index)
    return Write(index, list(write.values.flat), select(fits, count, 0))
