"""Rows that serve the cells of a batch, and the one stage that gives a free row its next cell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from planescan_kernels import RETIRE, Backend, Cancel, Table

from ..numerics import first_of
from ..steppers import Rule, Stepper
from ..wavefront import Column, Node, Part, Pipeline, Row, StageFunction
from .points import POINT_BUFFERS, POINT_INTS, Source, point_of

REPORT = "report"


class Report(IntEnum):
    """The places of the flags that a run leaves for the host."""

    FINISHED = 0
    UNSETTLED = 1  # some cell needs a further run


class Span(IntEnum):
    """How long a column keeps its value. A cell takes one run or more, and a run has rounds."""

    ROUND = 0
    RUN = 1
    CELL = 2


def flag(lasts: Span | None = None) -> Column:
    return Column(bool, lasts=lasts)


def integer(lasts: Span | None = None, first: int = 0) -> Column:
    return Column(np.int32, first=first, lasts=lasts)


def real(lasts: Span | None = None, first: float = 0) -> Column:
    return Column(first=first, lasts=lasts)


def vector(lasts: Span | None = None, first: float = 0) -> Column:
    """With a number for each variable of the inner state."""
    return Column(shape=lambda rule: (rule.size,), first=first, lasts=lasts)


class Cell(Part[Any]):
    name = "cell"
    number = integer()
    left = integer()  # the cells after it in its line
    parameters = Column(shape=lambda rule: rule.parameters.spec.shape)
    start = vector()


class CellRow(Row):
    rule: Rule
    cell: Cell

    @cached_property
    def stepper(self) -> Stepper:
        """At the cell's parameters."""
        return self.rule.at(self.cell.parameters)

    def report_unsettled(self, when: Any = True) -> None:
        self.put(REPORT, int(Report.UNSETTLED), 1, when)


def starting(set_out: StageFunction, rule: Rule) -> StageFunction:
    """The first stage. It loads a cell, and `set_out` then prepares the rest of the row.

    A row takes a new line of cells, which is one cell without `follow`. If the shared `continues`
    is 1, it goes on along its line.
    """

    def start(row: CellRow) -> jax.Array:
        shared, cell, line = row.shared, row.cell, row.ticket
        stride, length, is_new = (
            shared["line_stride"],
            shared["line_length"],
            shared["continues"] == 0,
        )
        first = lax.div(line, stride) * stride * (length - 1) + line
        cell.number = jnp.where(is_new, first, cell.number + stride)
        cell.left = jnp.where(is_new, length, cell.left) - 1
        cell.start, cell.parameters, wanted = point_of(row.rule, shared, cell.number)
        # Each row retires here, with a ticket beyond the last line. So if a row is lost on its
        # way, the last of those tickets is never drawn.
        is_last = is_new & (line - shared["items"] == shared["rows"] - 1)
        row.put(REPORT, int(Report.FINISHED), 1, is_last)
        return first_of(
            (is_new & (line >= shared["items"]), RETIRE),
            (is_new & ~wanted, row.again),
            otherwise=set_out.function(row),
        )

    return replace(
        set_out,
        function=start,
        ints=(
            "items",
            "rows",
            "continues",
            "line_stride",
            "line_length",
            *POINT_INTS,
            *set_out.ints,
        ),
        buffers={**POINT_BUFFERS, REPORT: "i4", **set_out.buffers},
        key=(set_out.function.__module__, rule.parameters.start_key),
    )


class CellPipeline:
    """A graph whose first stage is `starting`, and whose rows all go back there in the end."""

    def __init__(
        self,
        backend: Backend,
        rule: Rule,
        graph: Sequence[Node],
        row_type: type[CellRow],
        parts: Sequence[Part[Any]],
    ) -> None:
        self._pipeline = Pipeline(backend, rule, graph, row_type, [Cell(), *parts])
        self.numbers = self._pipeline.numbers

    def run(
        self,
        table: Table,
        cells: int,
        cancel: Cancel,
        source: Source,
        shared: Mapping[str, float],
        buffers: Mapping[str, str] | None = None,
        line: tuple[int, int] = (1, 1),
    ) -> bool:
        """Says whether some cell needs a further run. `line` is as for `Points`."""
        table.reserve(REPORT, len(Report), np.int32)
        own = source.shared | {"continues": 0, "line_stride": line[0], "line_length": line[1]}
        names = {**source.buffers, **(buffers or {})}
        self._pipeline.run(table, cells // line[1], cancel, names, **own, **shared)
        report = table.read(REPORT)
        if cells and not report[Report.FINISHED]:
            raise RuntimeError(
                "A cell was never read out, because a stage sent its row to a queue that is not "
                "there. This is a fault in planescan. Please report it with the call that failed."
            )
        return bool(report[Report.UNSETTLED])
