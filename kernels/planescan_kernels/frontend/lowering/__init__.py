"""From a JAX program to a scalar graph. Small arrays are unrolled, so moving data is free."""

from typing import Any

import jax
import numpy as np

from ...ir.formulas import Formula, Value, axes_of, flat_place, in_memory
from ...ir.graph import INT32, Graph, Node, select
from ...ir.scalar_program import ScalarProgram
from ...program import NEXT, SPENT, TICKET, Program, Write, host_only
from ..expansion import expanded
from . import control, elementwise, indexing, large, linear, reductions, shapes
from .interpreter import Interpreter, array_of, check_dtype

_FOR_ANY_SIZE = control.RULES | elementwise.RULES | linear.RULES
_RULES = _FOR_ANY_SIZE | indexing.RULES | reductions.RULES | shapes.RULES


def to_graph(program: Program) -> ScalarProgram:
    """Raises `UnsupportedOperation`, naming the first operation that has no rule."""
    graph = Graph()
    interpreter = Interpreter(graph, _RULES, _FOR_ANY_SIZE | large.RULES, program.unrolls)
    with jax.enable_x64(program.x64), host_only():
        row, shared = _inputs(interpreter, program)
        specs = {TICKET: _spec(row[TICKET]), **program.columns}, jax.tree.map(_spec, shared)
        jaxpr, shapes = jax.make_jaxpr(program.traceable(), return_shape=True)(*specs)
        results = interpreter.call(expanded(jaxpr), jax.tree.leaves((row, shared)))
    returned = jax.tree.unflatten(jax.tree.structure(shapes), results)

    following, spent = returned.pop(NEXT).item(), returned.pop(SPENT).item()
    stores, arrays, writes = {}, {}, {}
    for name, result in returned.items():
        if name in program.buffers:
            if (got := shapes[name].values.dtype) != program.buffers[name]:
                raise TypeError(f"buffer {name!r} holds {program.buffers[name]}, not {got}")
            writes[name] = _bounded(result, graph.node("length", INT32, attr=name))
            continue
        got, declared = shapes[name], program.columns[name]
        if (got.shape, np.dtype(got.dtype)) != (declared.shape, declared.dtype):
            raise TypeError(f"column {name!r} is {declared}, but the program returns {got}")
        if interpreter.is_large(declared):
            if not (isinstance(result, Formula) and result == row[name]):
                arrays[name] = in_memory(result)
            continue
        for k, (new, old) in enumerate(zip(result.flat, row[name].flat, strict=True)):
            if new is not old:
                stores[name, k] = new
    return ScalarProgram(program, stores, arrays, writes, following, spent)


def _inputs(interpreter: Interpreter, program: Program) -> tuple[dict[str, Any], dict[str, Any]]:
    graph = interpreter.graph
    row: dict[str, Value] = {TICKET: array_of([graph.node("ticket", INT32)], ())}
    for name, spec in program.columns.items():
        dtype = check_dtype(spec.dtype)
        if interpreter.is_large(spec):
            position = flat_place(graph, axes_of(graph, spec.shape), spec.shape)
            row[name] = Formula(graph.node("element", dtype, (position,), name), spec.shape)
            continue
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
    values = write.values
    values = in_memory(values) if isinstance(values, Formula) else list(values.flat)
    return Write(index, values, select(fits, count, 0))
