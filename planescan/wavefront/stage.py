"""A stage is a JAX function of one row. It changes the row, and returns the queue to join next."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import BUDGET, NEXT, RETIRE, SPENT, Program, Values

from .row import Part, Row


class Equations(Protocol):
    """What a stage is compiled for. Rows know it as their `rule`."""

    @property
    def kernel_key(self) -> Hashable: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def unrolls(self) -> int | None: ...
    @property
    def single(self) -> Self | None: ...
    def without_equations(self) -> Self: ...


@dataclass(frozen=True, kw_only=True)
class StageFunction:
    """`function(row, **options)`, with the names of all that it finds in the row.

    Args:
        uses: The parts of the row. A stage loads no others, and its kernel does not depend on them.
        counts: Shared integers that bound a loop, and take few values.
        ints: Other shared integers.
        buffers: The type of each, with `float` for that of the scan.
        brief: As for `Program`.
        generic: It does not need the equations, so systems of one form share its kernel.
        single: It computes in float32, with `rule.single`, on a row of float64.
        key: Stands for whatever else its code depends on.
    """

    function: Callable[..., Any]
    uses: Sequence[str] = ()
    counts: Sequence[str] = ()
    ints: Sequence[str] = ()
    reals: Sequence[str] = ()
    buffers: Mapping[str, Any] = field(default_factory=dict)
    brief: bool = False
    generic: bool = False
    single: bool = False
    key: Hashable = ()

    def program(
        self,
        rule: Equations,
        row_type: type[Row],
        parts: Mapping[str, Part[Any]],
        columns_of: Callable[[Part[Any]], Mapping[str, jax.ShapeDtypeStruct]],
        goes: Sequence[str],
        options: Mapping[str, Any],
    ) -> tuple[Hashable, Callable[[], Program]]:
        """Its key, and what makes it. The `options` are plain values."""
        rule = rule.without_equations() if self.generic else rule
        used = [parts[name] for name in self.uses]
        columns = {name: spec for part in used for name, spec in columns_of(part).items()}

        def function(before: Values, shared: Values) -> dict[str, Any]:
            values = before
            if self.single:
                values = {n: v.astype("f4") if v.dtype == "f8" else v for n, v in values.items()}
            row = row_type(rule.single if self.single else rule, values, shared, used)
            with jax.enable_x64(rule.dtype == np.float64 and not self.single):
                queue = self.function(row, **options)
            return row.changes(before) | row.writes | {NEXT: queue, SPENT: row.spent}

        def program() -> Program:
            floats = np.dtype("f4") if self.single else rule.dtype
            ints = (BUDGET, "again", *self.counts, *self.ints, *(f"to {name}" for name in goes))
            shared: dict[str, np.dtype[Any]] = dict.fromkeys(ints, np.dtype(np.int32))
            return Program(
                function,
                columns,
                shared | dict.fromkeys(self.reals, rule.dtype),
                rule.dtype == np.float64,
                {n: floats if t is float else np.dtype(t) for n, t in self.buffers.items()},
                self.counts,
                self.brief,
                self.single,
                rule.unrolls,
            )

        name = self.function.__module__, self.function.__name__, self.single, self.key, tuple(goes)
        layout = tuple((column, spec.shape, spec.dtype) for column, spec in columns.items())
        policies = tuple((type(part).__name__, part.key) for part in used)
        key = name, rule.kernel_key, layout, policies, tuple(options.items())
        return key, program


def stage(**declared: Any) -> Callable[[Callable[..., Any]], StageFunction]:
    return lambda function: StageFunction(function=function, **declared)


def next_item(row: Row) -> jax.Array:
    """For a stage that stands alone, and serves the item that its ticket names."""
    return jnp.where(row.ticket < row.shared["surplus"], row.again, RETIRE)
