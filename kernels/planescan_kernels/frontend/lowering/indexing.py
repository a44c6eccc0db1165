"""Reading and writing at computed positions. A position known at compile time costs nothing."""

import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from ...ir.formulas import Formula, Value
from ...ir.graph import BOOL, INT32, Graph, Node, select
from ..jaxprs import result_type, types_of
from .elementwise import choose, clamp, maximum, minimum
from .interpreter import Array, Combine, Interpreter, Rule, array_of

# Up to this length a chain of selects beats a load from memory in each lane.
_LONGEST_SELECT_CHAIN = 8


def pick(values: Array, position: Node) -> Node:
    """`values[position]`, for a 1-D array and a position inside it."""
    if position.is_constant:
        node: Node = values[position.attr]
        return node
    if len(values) > _LONGEST_SELECT_CHAIN and all(
        value.is_constant and value.dtype != BOOL for value in values
    ):
        return position.graph.lookup(np.array([value.attr for value in values]), position)
    return choose(position, *values)


class _Window:
    """A block of an array at a computed corner, which is moved so that the block fits."""

    def __init__(
        self, graph: Graph, shape: Sequence[int], extents: Sequence[int], corner: dict[int, Node]
    ) -> None:
        flat = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.offsets = flat[tuple(slice(extent) for extent in extents)].ravel()
        self.fits = graph.constant(True, BOOL)
        self.origin = graph.constant(0, np.int64)
        self.origins = np.zeros(1, dtype=int)  # every value that `origin` can take
        for axis, wanted in corner.items():
            wanted = wanted.convert(np.int64)
            last, stride = shape[axis] - extents[axis], int(np.prod(shape[axis + 1 :]))
            start = clamp(wanted.like(0), wanted, wanted.like(last))
            self.fits &= start.eq(wanted)
            self.origin += start * stride
            reach = np.array([start.attr]) if start.is_constant else np.arange(last + 1)
            self.origins = np.add.outer(self.origins, stride * reach).ravel()

    def read(self, array: Array) -> list[Node]:
        flat = array.ravel()
        return [pick(flat[k : k + self.origins.max() + 1], self.origin) for k in self.offsets]

    def write(self, flat: Array, values: Array, combine: Combine, *, if_fits: bool) -> None:
        for origin in self.origins:
            here = self.origin.eq(origin) & self.fits if if_fits else self.origin.eq(origin)
            for place, value in zip(origin + self.offsets, values.flat, strict=True):
                flat[place] = select(here, combine(flat[place], value), flat[place])


def _replace(_old: Node, new: Node) -> Node:
    return new


def buffer_in(operand: Value) -> Node | None:
    """The buffer that the operand stands for, if any."""
    first = None if isinstance(operand, Formula) or not operand.size else operand.flat[0]
    return first if first is not None and first.op == "buffer" else None


def fetch(buffer: Node, index: Node) -> Node:
    graph = buffer.graph
    inside = (index >= 0) & (index < graph.node("length", INT32, attr=buffer.attr))
    return graph.node("fetch", buffer.dtype, (select(inside, index, 0),), buffer.attr)


def _dynamic_slice(
    interpreter: Interpreter, equation: JaxprEqn, operand: Array, *starts: Array
) -> Array:
    extents = equation.params["slice_sizes"]
    if (buffer := buffer_in(operand)) is not None:
        return array_of([fetch(buffer, starts[0].item())], extents)
    corner = {axis: start.item() for axis, start in enumerate(starts)}
    window = _Window(interpreter.graph, operand.shape, extents, corner)
    return array_of(window.read(operand), extents)


def _dynamic_update_slice(
    interpreter: Interpreter, _: JaxprEqn, operand: Array, update: Array, *starts: Array
) -> Array:
    corner = {axis: start.item() for axis, start in enumerate(starts)}
    flat = operand.flatten()
    window = _Window(interpreter.graph, operand.shape, update.shape, corner)
    window.write(flat, update, _replace, if_fits=False)
    return flat.reshape(operand.shape)


def _corners(
    graph: Graph, indices: Array, indexed: Sequence[int], batched: dict[int, int]
) -> Iterator[tuple[tuple[int, ...], dict[int, Node]]]:
    """Each index vector's place in `indices`, and the corner in the operand that it names."""
    for place in np.ndindex(indices.shape[:-1]):
        corner = dict(zip(indexed, indices[place], strict=True))
        corner |= {axis: graph.constant(place[k], np.int64) for axis, k in batched.items()}
        yield place, corner


def _windows_last(array: Array, window_axes: Sequence[int]) -> Array:
    return np.moveaxis(array, window_axes, range(array.ndim - len(window_axes), array.ndim))


def _window_at(windows: Array, place: tuple[int, ...]) -> Array:
    """A view, even of a single element."""
    index: tuple[Any, ...] = (*place, ...)
    return np.asarray(windows[index])


def _gather(interpreter: Interpreter, equation: JaxprEqn, operand: Array, indices: Array) -> Array:
    params, graph = equation.params, interpreter.graph
    if (buffer := buffer_in(operand)) is not None:
        return array_of((fetch(buffer, index) for index in indices.flat), indices.shape[:-1])
    axes = params["dimension_numbers"]
    batched = dict(zip(axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True))
    result = np.empty(result_type(equation).shape, dtype=object)
    windows = _windows_last(result, axes.offset_dims)
    for place, corner in _corners(graph, indices, axes.start_index_map, batched):
        window = _Window(graph, operand.shape, params["slice_sizes"], corner)
        values = window.read(operand)
        if params["mode"] == lax.GatherScatterMode.FILL_OR_DROP:
            values = [select(window.fits, value, params["fill_value"]) for value in values]
        _window_at(windows, place)[...] = array_of(values, windows.shape[len(place) :])
    return result


def _scatter(combine: Combine) -> Rule:
    def rule(
        interpreter: Interpreter, equation: JaxprEqn, operand: Array, indices: Array, updates: Array
    ) -> Array:
        graph, axes = interpreter.graph, equation.params["dimension_numbers"]
        batched, extents, clips = scatter_layout(equation)
        windows = _windows_last(updates, axes.update_window_dims)
        flat = operand.flatten()
        merge = merging(interpreter, equation, combine)
        for place, corner in _corners(graph, indices, axes.scatter_dims_to_operand_dims, batched):
            window = _Window(graph, operand.shape, extents, corner)
            window.write(flat, _window_at(windows, place), merge, if_fits=not clips)
        return flat.reshape(operand.shape)

    return rule


def scatter_layout(equation: JaxprEqn) -> tuple[dict[int, int], list[int], bool]:
    """The indices' axis for each batch axis, the shape of a window, and whether it is clipped."""
    axes, (operand, _, updates) = equation.params["dimension_numbers"], types_of(equation.invars)
    batched = dict(zip(axes.operand_batching_dims, axes.scatter_indices_batching_dims, strict=True))
    single = {*axes.inserted_window_dims, *batched}
    lengths = (updates.shape[axis] for axis in axes.update_window_dims)
    shape = [1 if axis in single else next(lengths) for axis in range(operand.ndim)]
    return batched, shape, equation.params["mode"] == lax.GatherScatterMode.CLIP


def merging(interpreter: Interpreter, equation: JaxprEqn, combine: Combine) -> Combine:
    """How a scatter joins an old element and a new one. `x.at[i].apply(f)` has its own way."""
    jaxpr = equation.params["update_jaxpr"]
    if combine is not _replace or jaxpr is None:
        return combine
    return lambda *pair: interpreter.call(jaxpr, [array_of([x], ()) for x in pair])[0].item()


SCATTERS: dict[str, Combine] = {
    "scatter": _replace,
    "scatter-add": operator.add,
    "scatter-sub": operator.sub,
    "scatter-mul": operator.mul,
    "scatter-min": minimum,
    "scatter-max": maximum,
}
RULES: dict[str, Rule] = {
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update_slice,
    "gather": _gather,
    **{name: _scatter(combine) for name, combine in SCATTERS.items()},
}
