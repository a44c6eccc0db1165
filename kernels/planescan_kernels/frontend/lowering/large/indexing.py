"""Reading and writing a large array at computed positions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from ....ir.formulas import (
    Formula,
    Value,
    as_formula,
    axes_of,
    flat_place,
    from_memory,
    in_memory,
    plus,
    readable,
    split_place,
)
from ....ir.graph import BOOL, INT32, Graph, Node, select
from ....ir.loops import while_loop
from ...jaxprs import result_type
from ..elementwise import clamp
from ..indexing import SCATTERS, buffer_in, fetch, merging, scatter_layout
from ..interpreter import Combine, Interpreter, Rule
from .shapes import Place, by_place, within


def _window(
    graph: Graph, shape: Sequence[int], extents: Sequence[int], corner: Mapping[int, Node]
) -> tuple[Place, Node]:
    """The corner, moved so that a block of these extents fits, and whether it did unmoved."""
    place, fits = [graph.constant(0, INT32)] * len(shape), graph.constant(True, BOOL)
    for axis, wanted in corner.items():
        wanted = wanted if wanted.dtype == INT32 else wanted.convert(np.int64)
        start = clamp(wanted.like(0), wanted, wanted.like(shape[axis] - extents[axis]))
        place[axis], fits = start.convert(INT32), fits & start.eq(wanted)
    return place, fits


def _start(graph: Graph, x: Value, extents: Sequence[int], starts: Sequence[Any]) -> Place:
    return _window(graph, x.shape, extents, {k: start.item() for k, start in enumerate(starts)})[0]


def _dynamic_slice(place: Place, shape: Any, x: Value, *starts: Any, **_: Any) -> Node:
    return readable(x)[list(map(plus, _start(place[0].graph, x, shape, starts), place))]


def _dynamic_update_slice(place: Place, _: Any, x: Value, update: Value, *starts: Any) -> Node:
    graph, old = place[0].graph, as_formula(x).node
    if not update.size:
        return old
    inside, source = graph.constant(True, BOOL), []
    corner = _start(graph, x, update.shape, starts)
    for position, start, length in zip(place, corner, update.shape, strict=True):
        holds, offset = within(plus(position, -start), length)
        inside &= holds
        source.append(offset)
    return select(inside, readable(update)[source], old)


def _corner(
    indices: Formula, batch: Place, indexed: Sequence[int], batched: Mapping[int, int]
) -> dict[int, Node]:
    graph = indices.node.graph
    corner = {axis: indices[[*batch, graph.constant(k, INT32)]] for k, axis in enumerate(indexed)}
    return corner | {axis: batch[k] for axis, k in batched.items()}


def _parted(place: Place, window_axes: Sequence[int]) -> tuple[Place, Place]:
    """Which index vector it belongs to, and where it is in that one's window."""
    return [p for k, p in enumerate(place) if k not in window_axes], [place[k] for k in window_axes]


def _moved(corner: Place, offsets: Place, single: set[int]) -> Place:
    remaining = iter(offsets)
    return [
        start if k in single else plus(start, next(remaining)) for k, start in enumerate(corner)
    ]


def _gather(interpreter: Interpreter, equation: JaxprEqn, x: Value, indices: Value) -> Formula:
    params, graph, shape = equation.params, interpreter.graph, result_type(equation).shape
    if (buffer := buffer_in(x)) is not None:
        index = as_formula(indices)[[*axes_of(graph, shape), graph.constant(0, INT32)]]
        return Formula(fetch(buffer, index), shape)
    axes = params["dimension_numbers"]
    batched = dict(zip(axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True))
    batch, offsets = _parted(axes_of(graph, shape), axes.offset_dims)
    wanted = _corner(readable(indices), batch, axes.start_index_map, batched)
    corner, fits = _window(graph, x.shape, params["slice_sizes"], wanted)
    element = readable(x)[_moved(corner, offsets, {*axes.collapsed_slice_dims, *batched})]
    if params["mode"] == lax.GatherScatterMode.FILL_OR_DROP:
        element = select(fits, element, params["fill_value"])
    return Formula(element, shape)


def _scatter(combine: Combine) -> Rule:
    def rule(
        interpreter: Interpreter, equation: JaxprEqn, x: Value, indices: Value, updates: Value
    ) -> Value:
        if not updates.size:
            return x
        graph, merge = interpreter.graph, merging(interpreter, equation, combine)
        axes = equation.params["dimension_numbers"]
        batched, extents, clips = scatter_layout(equation)
        single = {*axes.inserted_window_dims, *batched}
        start, vectors, values = in_memory(x), readable(indices), readable(updates)

        def iteration(carries: list[Node]) -> tuple[Node, list[Node]]:
            count, array = carries
            place = split_place(count, updates.shape)
            batch, offsets = _parted(place, axes.update_window_dims)
            wanted = _corner(vectors, batch, axes.scatter_dims_to_operand_dims, batched)
            corner, fits = _window(graph, x.shape, extents, wanted)
            target = flat_place(graph, _moved(corner, offsets, single), x.shape)
            old = array.at(target)
            new = merge(old, values[place])
            new = new if clips else select(fits, new, old)
            return count < updates.size, [count + 1, array.store(target, new)]

        # A state and its tangent each trace the step, and must share it.
        key = (merge, axes, clips, start, x.shape, vectors, values)
        if key not in graph.memo:
            graph.memo[key] = while_loop(graph, [graph.constant(0, INT32), start], iteration)[1]
        return from_memory(graph.memo[key], x.shape)

    return rule


RULES: dict[str, Rule] = {
    "dynamic_slice": by_place(_dynamic_slice),
    "dynamic_update_slice": by_place(_dynamic_update_slice),
    "gather": _gather,
    **{name: _scatter(combine) for name, combine in SCATTERS.items()},
}
