"""Mean, spread and extremes along the orbit, of the state or of a function of it."""

from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..errors import PlanescanError, unknown_name
from ..numerics import Array
from ..orbits import (
    Block,
    Context,
    Observer,
    Orbit,
    Output,
    Reading,
    check_user_measure,
    cleared,
    compensated,
    sums,
)
from ..steppers import Adaptive, Rule, Stepper

KINDS = {
    "average": "mean",
    "minimum": "minimum",
    "maximum": "maximum",
    "std": "standard deviation",
}


@dataclass(frozen=True)
class Quantity:
    """Something that can be computed from an inner state, or that the step from it adds up."""

    value: Callable[[jax.Array, Stepper], jax.Array]
    shape: tuple[int, ...]
    key: Hashable
    of_step: bool = False


class Mean(Observer):
    """The mean over the time of the measured steps."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity
        self.key = (type(self).__name__, quantity.key)

    def columns(self, rule: Rule) -> dict[str, Array]:
        return self._columns(np.zeros(self.quantity.shape, rule.dtype))

    @staticmethod
    def _columns(zeros: Array) -> dict[str, Array]:
        """`earlier` is the sum over the pooled rounds before this one."""
        pool = {"earlier": zeros, "earlier steps": np.zeros((), zeros.dtype)}
        return {"block": zeros} | sums(mean=zeros) | pool

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return cleared(carry, "block", "mean")

    def open_round(self, carry: Values, pooled: jax.Array) -> Values:
        terms = {"earlier": pooled * carry["mean"], "earlier steps": pooled}
        return carry | {n: jnp.where(pooled > 0, carry[n] + term, 0) for n, term in terms.items()}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        term = partial(self._term, carry, stepper=stepper)
        total = term(state) if self.quantity.of_step else stepper.integral(term, state)
        return carry | {"block": carry["block"] + total}

    def _term(self, carry: Values, state: jax.Array, stepper: Stepper) -> jax.Array:
        return self.quantity.value(state, stepper)

    def close_block(self, carry: Values, block: Block) -> tuple[Values, bool]:
        carry = compensated(carry, mean=carry["block"] * block.share)
        return cleared(carry, "block"), False

    def needs(self, rule: Rule) -> list[Observer]:
        """Itself, and any other that `read` needs."""
        return [self] if rule.stepper.is_even else [self, _MEAN_SPAN]

    def read(self, row: Orbit) -> jax.Array:
        mean = self._per_step(row)
        return mean if row.rule.stepper.is_even else mean / _MEAN_SPAN._per_step(row)

    def _per_step(self, row: Orbit) -> jax.Array:
        carry = row.observers.of(self)
        total = carry["earlier"] + row.length.measured * carry["mean"]
        pooled = total / (carry["earlier steps"] + row.length.measured)
        return jnp.where(row.length.pools, pooled, carry["mean"])


_MEAN_SPAN = Mean(Quantity(lambda x, stepper: stepper.span(x), (), "span", of_step=True))


class Spread(Mean):
    """Moments about the first value, since those about 0 can cancel."""

    def columns(self, rule: Rule) -> dict[str, Array]:
        zeros = np.zeros((2, *self.quantity.shape), rule.dtype)
        return self._columns(zeros) | {"origin": zeros[0, ...]}

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        origin = self.quantity.value(state, stepper)
        origin = jnp.where(carry["earlier steps"] > 0, carry["origin"], origin)
        return super().begin(carry, state, stepper) | {"origin": origin}

    def _term(self, carry: Values, state: jax.Array, stepper: Stepper) -> jax.Array:
        offset = self.quantity.value(state, stepper) - carry["origin"]
        return jnp.stack([offset, offset * offset])

    def read(self, row: Orbit) -> jax.Array:
        moments = super().read(row)
        return jnp.sqrt(jnp.maximum(moments[1] - moments[0] ** 2, 0))


class Extreme(Observer):
    def __init__(self, quantity: Quantity, kind: str) -> None:
        self.quantity, self.kind = quantity, kind
        self.key = (kind, quantity.key)

    def columns(self, rule: Rule) -> dict[str, Array]:
        return {"value": np.zeros(self.quantity.shape, rule.dtype)}

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return {"value": self.quantity.value(state, stepper)}

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        keep = jnp.minimum if self.kind == "minimum" else jnp.maximum
        values = (self.quantity.value(point, stepper) for point in self._points(state, stepper))
        return {"value": reduce(keep, values, carry["value"])}

    def _points(self, state: jax.Array, stepper: Stepper) -> list[jax.Array]:
        """Extremes are often at a jump."""
        move = stepper.move(state)
        return [state, *map(stepper.rule.wrap, (move.before, move.after) if move else ())]

    def needs(self, rule: Rule) -> list[Observer]:
        return [self]

    def read(self, row: Orbit) -> jax.Array:
        return row.observers.of(self)["value"]


class ExtremeWithinSteps(Extreme):
    """An adaptive step is long, so it also looks at the vertex of a parabola through the step."""

    def _points(self, state: jax.Array, stepper: Stepper) -> list[jax.Array]:
        assert isinstance(stepper, Adaptive)
        path, rule = stepper.path(state), stepper.rule
        slope, bend = _parabola(*(self.quantity.value(point, stepper) for point in path))
        share = -slope / (2 * bend)
        share = jnp.where((share > 0) & (share < 1), share, 0)
        share = rule.padded(share) if share.ndim else share  # each variable has its own
        slope, bend = _parabola(*path)
        return [*super()._points(state, stepper), rule.wrap(state + share * (slope + share * bend))]


def _parabola(first: jax.Array, middle: jax.Array, last: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Its terms of the first and the second degree, over a length of 1."""
    early, late = middle - first, last - middle
    return 3 * early - late, 2 * (late - early)


def _observer(kind: str, quantity: Quantity, rule: Rule) -> Mean | Extreme:
    if kind in ("minimum", "maximum"):
        return (Extreme if rule.stepper.is_even else ExtremeWithinSteps)(quantity, kind)
    return Mean(quantity) if kind == "average" else Spread(quantity)


def of_state(kind: str, context: Context) -> Reading:
    rule = context.rule
    quantity = Quantity(lambda x, d: d.rule.visible(x), (rule.dimension,), "state")
    observer = _observer(kind, quantity, rule)
    output = Output(kind, rule.dtype, KINDS[kind], context.per_variable)
    return Reading(output, observer.read, observer.needs(rule))


@dataclass(frozen=True)
class Statistic:
    """Measure a statistic of your own function along the orbit.

    Args:
        name: The name of the variable in the result.
        function: `function(state, ...)` returns one number. It is written in JAX, and may take any
            parameters of the system by name.
        kind: The statistic: `"average"`, `"minimum"`, `"maximum"` or `"std"`.
    """

    name: str
    function: Callable[..., Any]
    _: KW_ONLY
    kind: str = "average"

    def __post_init__(self) -> None:
        check_user_measure(self.name, self.function)
        if self.kind not in KINDS:
            raise unknown_name(self.kind, "a kind of statistic", KINDS)

    def _reading(self, context: Context) -> Reading:
        traced = context.rule.trace(self.function, self.name)
        if traced.returns.size != 1:
            raise PlanescanError(
                f"{self.name} returns {traced.returns.size} numbers. Make a Statistic of each."
            )
        traces = {context.rule.dtype: traced}
        if single := context.rule.single:
            traces[single.dtype] = single.trace(self.function, self.name)

        def value(state: jax.Array, stepper: Stepper) -> jax.Array:
            outer = stepper.rule.outer(state)
            return jnp.reshape(traces[stepper.rule.dtype](outer, stepper.parameters), ())

        observer = _observer(self.kind, Quantity(value, (), traced.cache_key), context.rule)
        output = Output(self.name, context.rule.dtype, f"{KINDS[self.kind]} of {self.name}")
        return Reading(
            output,
            observer.read,
            observer.needs(context.rule),
            settings={"kind": self.kind},
            code=context.rule.code_of(traced, [traced]),
        )
