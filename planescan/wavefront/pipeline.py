"""A graph of stages, checked and compiled, through which rows pass until all work is done."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from typing import Any

import jax

from planescan_kernels import BUDGET, RETIRE, Backend, Cancel, Stage, Table

from .kernel_cache import compiled, fused
from .row import Part, Row
from .stage import Equations, StageFunction

LONGEST_VISIT = 16_384  # steps; short enough for Ctrl-C
_FEWEST_ROWS = 64


@dataclass(frozen=True)
class Node:
    """A stage with a queue of its own.

    Args:
        goes: The stages that it may name to `Row.to`.
        jumps: The stages whose numbers it may read from a buffer.
        owners: The pipeline has it only if the row has parts of all these classes.
        when: The pipeline has it only if this holds.
        is_fused: On a GPU it shares a kernel with the other such stages.
        parts: Those that it sees in place of the pipeline's parts of the same names.
        options: Arguments of the stage's function.
        shared: Its own values of shared scalars.
        buffers: The table's names for buffers that it knows by others.
    """

    name: str
    stage: StageFunction
    goes: Sequence[str] = ()
    _: KW_ONLY
    jumps: Sequence[str] = ()
    owners: Sequence[type[Part[Any]]] = ()
    when: bool = True
    is_fused: bool = False
    budget: int = LONGEST_VISIT
    parts: Sequence[Part[Any]] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, float] = field(default_factory=dict)
    buffers: Mapping[str, str] = field(default_factory=dict)


def checked(graph: Sequence[Node], parts: Sequence[Part[Any]]) -> dict[str, Node]:
    """The nodes that rows with these parts need. A fault in the graph raises `ValueError`."""
    listed = {node.name for node in graph}
    if len(listed) < len(graph):
        raise ValueError("Two stages of the graph have the same name.")
    nodes = {
        node.name: node
        for node in graph
        if node.when and all(any(isinstance(p, owner) for p in parts) for owner in node.owners)
    }
    for node in graph:
        if unknown := set(node.goes) - listed:
            raise ValueError(f"The stage {node.name!r} goes to {unknown}, which is not listed.")
    for node in nodes.values():
        if absent := set(node.jumps) - nodes.keys():
            raise ValueError(f"The stage {node.name!r} jumps to {absent}, which is not there.")
        if unknown := set(node.stage.uses) - {part.name for part in (*parts, *node.parts)}:
            raise ValueError(f"The stage {node.name!r} uses {unknown}, which the row lacks.")
    reached, waiting = set[str](), [next(iter(nodes))]
    while waiting:
        if (name := waiting.pop()) in nodes.keys() - reached:
            reached.add(name)
            waiting += [*nodes[name].goes, *nodes[name].jumps]
    if stranded := nodes.keys() - reached:
        raise ValueError(f"No row can reach the stages {stranded}.")
    return nodes


class Pipeline:
    """Rows begin at the first stage, whose tickets count off the items of a run."""

    def __init__(
        self,
        backend: Backend,
        rule: Equations,
        graph: Sequence[Node],
        row_type: type[Row] = Row,
        parts: Sequence[Part[Any]] = (),
    ) -> None:
        nodes = checked(graph, parts)
        self.numbers = {name: number for number, name in enumerate(nodes)}

        @cache  # most parts serve many stages, and every scan builds its pipelines anew
        def columns_of(part: Part[Any]) -> dict[str, jax.ShapeDtypeStruct]:
            firsts = part.columns(rule).items()
            return {f"{part.name}.{n}": jax.ShapeDtypeStruct(x.shape, x.dtype) for n, x in firsts}

        programs = {}
        for name, node in nodes.items():
            seen = {part.name: part for part in (*parts, *node.parts)}
            programs[name] = node.stage.program(
                rule, row_type, seen, columns_of, node.goes, node.options
            )
        together = fused(backend, dict(programs[n] for n, node in nodes.items() if node.is_fused))
        self._stages = []
        for number, node in enumerate(nodes.values()):
            key, program = programs[node.name]
            kernel = together.get(key) or compiled(backend, key, program)
            edges = {f"to {name}": self.numbers.get(name, RETIRE) for name in node.goes}
            shared = {**edges, "again": number, BUDGET: node.budget, **node.shared}
            self._stages.append(Stage(kernel, shared, node.buffers))
        columns = {n: c for one in self._stages for n, c in one.kernel.program.columns.items()}
        row_bytes = sum(column.size * column.dtype.itemsize for column in columns.values())
        fitting = max(_FEWEST_ROWS, backend.table_bytes // max(row_bytes, 1))
        self._most_rows = min(backend.table_rows, fitting)

    def run(
        self,
        table: Table,
        items: int,
        cancel: Cancel,
        buffers: Mapping[str, str] | None = None,
        **shared: float,
    ) -> None:
        """`buffers` gives the table's names for those that the stages know by others."""
        rows = min(items, self._most_rows)
        shared |= {"items": items, "rows": rows, "surplus": items - rows}
        stages = [
            Stage(s.kernel, {**shared, **s.shared}, {**(buffers or {}), **s.buffers})
            for s in self._stages
        ]
        table.run(stages, rows, cancel)


def alone(backend: Backend, rule: Equations, stage: StageFunction) -> Pipeline:
    """For a stage that needs no columns, and ends with `next_item`."""
    return Pipeline(backend, rule, [Node("only", stage)])
