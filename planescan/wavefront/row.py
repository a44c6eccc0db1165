"""A row holds all that is known of one item, in typed parts that are flattened to columns.

A stage reads and assigns them as attributes, as in `row.search.lag = 0`. All this happens while the
stage is traced, and so costs nothing in a kernel.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any, ClassVar, Generic, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from planescan_kernels import BUDGET, TICKET, Values, Write, fetch, put, repeat

from ..numerics import Array

SomeRow = TypeVar("SomeRow", bound="Row")
SomePart = TypeVar("SomePart", bound="Part[Any]")


class Column:
    """Declares an attribute of a `Part`.

    Args:
        dtype: `float` stands for the type of the scan.
        shape: Gives the shape from the rule.
        first: The value that `reset` gives it.
        lasts: It keeps its value through a `reset` of any shorter span. If this is None, it holds
            anything until a stage has set it.
    """

    def __init__(
        self,
        dtype: Any = float,
        shape: Callable[[Any], tuple[int, ...]] = lambda rule: (),
        first: Any = 0,
        lasts: int | None = None,
    ) -> None:
        self.dtype, self.shape, self.first, self.lasts = dtype, shape, first, lasts

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, part: "Part[Any]", owner: type) -> jax.Array:
        return part.get(self._name)

    def __set__(self, part: "Part[Any]", value: ArrayLike) -> None:
        part.set(self._name, value)


class Part(Generic[SomeRow]):
    """Some columns, and the code that owns them. A subclass may stand in for it as a policy."""

    name: ClassVar[str]  # of the row's attribute
    key: Hashable = ()  # parts of one class with equal keys give equal code
    row: SomeRow
    _declared: ClassVar[dict[str, Column]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._declared = cls._declared | {
            n: c for n, c in vars(cls).items() if isinstance(c, Column)
        }

    def columns(self, rule: Any) -> dict[str, Array]:
        """With their first values."""
        return {
            name: np.full(c.shape(rule), c.first, rule.dtype if c.dtype is float else c.dtype)
            for name, c in self._declared.items()
        }

    def reset(self, span: int) -> None:
        """Give their first values to the columns that last no longer than this."""
        for name, column in self._declared.items():
            if column.lasts is not None and column.lasts <= span:
                self.set(name, column.first)

    def bound(self, row: SomeRow) -> Self:
        part = copy(self)
        part.row = row
        return part

    def get(self, column: str) -> jax.Array:
        return self.row.values[f"{self.name}.{column}"]

    def set(self, column: str, value: ArrayLike) -> None:
        self.row.set(f"{self.name}.{column}", value)


class Row:
    """What a stage sees: the parts that it names, and the scalars and buffers that rows share."""

    def __init__(
        self, rule: Any, values: Values, shared: Values, parts: Sequence[Part[Any]]
    ) -> None:
        self.rule, self.values, self.shared = rule, dict(values), shared
        self.parts = [part.bound(self) for part in parts]
        vars(self).update({part.name: part for part in self.parts})
        self.changed: set[str] = set()
        self.writes: dict[str, Write] = {}
        self.spent: ArrayLike = 1
        self._condition: jax.Array | None = None
        self._discarded: tuple[jax.Array, str] | None = None

    @property
    def ticket(self) -> jax.Array:
        """How many rows have left this stage's queue before this one."""
        return self.values[TICKET]

    @property
    def budget(self) -> jax.Array:
        """The most steps that a visit may take."""
        return self.shared[BUDGET]

    def spend(self, steps: jax.Array) -> None:
        """Say how many it took. A GPU plans its launches by that."""
        self.spent = steps

    @property
    def again(self) -> jax.Array:
        """The queue of this stage."""
        return self.shared["again"]

    def to(self, stage: str, *otherwise: str) -> jax.Array:
        """The queue of the first of these stages that the pipeline has."""
        if f"to {stage}" not in self.shared:
            raise LookupError(f"The graph has no edge from this stage to {stage!r}.")
        queue = self.shared[f"to {stage}"]
        return jnp.where(queue >= 0, queue, self.to(*otherwise)) if otherwise else queue

    def can_go(self, stage: str) -> jax.Array:
        return self.to(stage) >= 0

    def fetch(self, buffer: str, index: Any, shape: Sequence[int] = ()) -> jax.Array:
        return fetch(self.shared[buffer], index, shape)

    def put(self, buffer: str, index: Any, values: ArrayLike, when: Any = True) -> None:
        self.writes[buffer] = put(index, jnp.asarray(values, self.shared[buffer].dtype), when)

    def set(self, column: str, value: ArrayLike) -> None:
        old = self.values[column]
        if value is not old:
            value = jnp.broadcast_to(jnp.asarray(value, old.dtype), old.shape)
            new = value if self._condition is None else jnp.where(self._condition, value, old)
            self.values[column] = new
        self.changed.add(column)

    def reset(self, span: int) -> None:
        for part in self.parts:
            part.reset(span)

    @contextmanager
    def only_if(self, condition: jax.Array) -> Iterator[None]:
        """Assignments in this block take effect only for the rows in which the condition holds."""
        outer = self._condition
        self._condition = condition if outer is None else outer & condition
        yield
        self._condition = outer

    def discard(self, condition: jax.Array, *, but: Part[Any]) -> None:
        """Where the condition holds, the visit changes no column outside that part."""
        self._discarded = condition, f"{but.name}."

    def changes(self, before: Values) -> Values:
        """The columns that the visit has changed, in the types that they had `before` it."""
        names = [name for name in before if name in self.changed]
        changes = {name: self.values[name].astype(before[name].dtype) for name in names}
        if self._discarded:
            condition, kept = self._discarded
            for name in names:
                if not name.startswith(kept):
                    changes[name] = jnp.where(condition, before[name], changes[name])
        return changes

    def local(self, part: SomePart) -> SomePart:
        """A part that lasts for this visit, and takes no room in the table."""
        columns = part.columns(self.rule).items()
        self.values |= {f"{part.name}.{name}": jnp.asarray(first) for name, first in columns}
        return part.bound(self)

    def repeat(self, count: Any, body: Callable[[], None], *parts: Part[Any]) -> None:
        """Call `body` so many times. It may change only these parts."""
        self._loop(lambda step, _, first: repeat(count, step, first), body, parts)

    def repeat_while(
        self, goes_on: Callable[[], jax.Array], body: Callable[[], None], *parts: Part[Any]
    ) -> None:
        def loop(step: Any, enter: Any, first: Values) -> Values:
            def condition(carry: Values) -> jax.Array:
                enter(carry)
                return goes_on()

            return lax.while_loop(condition, step, first)

        self._loop(loop, body, parts)

    def _loop(
        self, loop: Callable[..., Values], body: Callable[[], None], parts: Sequence[Part[Any]]
    ) -> None:
        assert self._condition is None, "a loop cannot be conditional"
        outside, changed = self.values, self.changed
        prefixes = tuple(f"{part.name}." for part in parts)
        carried = {name: value for name, value in outside.items() if name.startswith(prefixes)}

        def enter(carry: Values) -> None:
            self.values = outside | carry

        def step(carry: Values) -> Values:
            enter(carry)
            body()
            return {name: self.values[name] for name in carried}

        self.changed = set()
        end = loop(step, enter, carried)
        assert self.changed <= carried.keys(), "a loop has changed a part that it does not name"
        self.values = outside | {name: end[name] for name in self.changed}
        self.changed |= changed
