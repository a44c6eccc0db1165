"""A stage is a JAX function of one row, which says what queue the row joins next."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import (
    BUDGET,
    NEXT,
    RETIRE,
    TICKET,
    Backend,
    Cancel,
    Kernel,
    Program,
    Stage,
    Table,
    Values,
)

from ..numerics import Array
from ..steppers import Rule
from ..wavefront import compiled

Changes = dict[str, Any]  # columns, writes to buffers, and the next queue
Columns = Mapping[str, Array]  # one row, with its first values

LONGEST_VISIT = 16_384  # steps; short enough for Ctrl-C
_FEWEST_ROWS = 64


@dataclass(frozen=True, kw_only=True)
class StageFunction:
    """`function(rule, row, shared, **options)`, with the names of what it finds in `shared`.

    Args:
        counts: Integers that bound a loop, and take few values.
        wholes: Other integers. All stages also have `BUDGET`, and `again`, their own queue.
        goes: The stages that may come next. The number of "lap" is `shared["to lap"]`.
        buffers: The type of each, with `float` for that of the scan.
        brief: As for `Program`.
        generic: It needs neither the equations nor the size of a flow's step.
        single: It computes in float32, with `rule.single`, on a row of float64.
    """

    function: Callable[..., Changes]
    counts: Sequence[str] = ()
    wholes: Sequence[str] = ()
    reals: Sequence[str] = ()
    goes: Sequence[str] = ()
    buffers: Mapping[str, Any] = field(default_factory=dict)
    brief: bool = False
    generic: bool = False
    single: bool = False

    def kernel(
        self, backend: Backend, rule: Rule, columns: Columns | None = None, **options: Any
    ) -> Kernel:
        """An option that is not a plain value needs a `key`, which stands for its code."""
        row, rule = columns or {}, rule.without_equations() if self.generic else rule

        def function(values: Values, shared: Values) -> Changes:
            if self.single:
                assert rule.single is not None
                values = {n: v.astype("f4") if v.dtype == "f8" else v for n, v in values.items()}
                with jax.enable_x64(False):
                    changes = self.function(rule.single, values, shared, **options)
            else:
                changes = self.function(rule, values, shared, **options)
            return changes | {
                name: jnp.broadcast_to(jnp.asarray(value, row[name].dtype), row[name].shape)
                for name, value in changes.items()
                if name in row
            }

        def program() -> Program:
            floats = np.dtype("f4") if self.single else rule.dtype
            wholes = (BUDGET, "again", *self.counts, *self.wholes, *(f"to {s}" for s in self.goes))
            shared: dict[str, np.dtype[Any]] = dict.fromkeys(wholes, np.dtype(np.int32))
            return Program(
                function,
                {name: jax.ShapeDtypeStruct(v.shape, v.dtype) for name, v in row.items()},
                shared | dict.fromkeys(self.reals, rule.dtype),
                rule.dtype == np.float64,
                {n: floats if t is float else np.dtype(t) for n, t in self.buffers.items()},
                self.counts,
                self.brief,
                self.single,
                rule.unrolls,
            )

        name = self.function.__module__, self.function.__name__, self.single
        layout = tuple((column, value.shape, value.dtype) for column, value in row.items())
        starts = rule.parameters.start_key * ("layout" in self.buffers)
        key = name, rule.key, rule.dtype, layout, starts, _key(options)
        return compiled(backend, key, program)


def stage(**declared: Any) -> Callable[[Callable[..., Changes]], StageFunction]:
    return lambda function: StageFunction(function=function, **declared)


def _key(option: Any) -> Hashable:
    if isinstance(option, Mapping):
        return tuple((name, _key(value)) for name, value in option.items())
    return getattr(option, "key", option)


def if_so(condition: Any, changes: Changes, row: Mapping[str, Any]) -> Changes:
    """These changes to the row where the condition holds, and none elsewhere."""
    return {name: jnp.where(condition, value, row[name]) for name, value in changes.items()}


def next_item(row: Values, shared: Values) -> Changes:
    """For a stage that stands alone, and serves the item that its ticket names."""
    return {NEXT: jnp.where(row[TICKET] < shared["surplus"], shared["again"], RETIRE)}


class Pipeline:
    """Stages by name. Rows begin at the first, whose tickets count off the items of a run."""

    def __init__(self, backend: Backend, stages: Mapping[str, Stage]) -> None:
        columns = {n: c for one in stages.values() for n, c in one.kernel.program.columns.items()}
        row_bytes = sum(column.size * column.dtype.itemsize for column in columns.values())
        fitting = max(_FEWEST_ROWS, backend.table_bytes // max(row_bytes, 1))
        self._most_rows, self._stages = min(backend.table_rows, fitting), []
        numbers = {f"to {name}": number for number, name in enumerate(stages)}
        for number, one in enumerate(stages.values()):
            goes = (name for name in one.kernel.program.shared if name.startswith("to "))
            given = {name: numbers.get(name, RETIRE) for name in goes}
            given |= {"again": number, BUDGET: LONGEST_VISIT}
            self._stages.append(replace(one, shared={**given, **one.shared}))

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
        shared |= {"items": items, "surplus": items - rows}
        stages = [
            Stage(s.kernel, {**shared, **s.shared}, {**(buffers or {}), **s.buffers})
            for s in self._stages
        ]
        table.run(stages, rows, cancel)


def alone(backend: Backend, rule: Rule, function: StageFunction, **options: Any) -> Pipeline:
    """For a stage that ends with `next_item`."""
    return Pipeline(backend, {"only": Stage(function.kernel(backend, rule, **options))})
