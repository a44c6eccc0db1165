"""Measures that users write themselves."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import Values

from ..errors import PlanescanError
from ..numerics import Array
from ..orbits import Context, Observer, OnCycle, Orbit, Output, Reading, check_user_measure
from ..steppers import Rule, Stepper
from ..tracing import as_array, trace
from .evenly import on_even_steps


@dataclass(frozen=True)
class Measure:
    """Measure a value of your own, which is updated at each measured step.

    The value that is carried from step to step is called the carry. It is a number, an array or a
    tuple of those, and it is held as floats. The three functions are written in JAX, and may take
    any parameters of the system by name. Because the measure must see every step, no orbit stops
    early on a cycle.

    Args:
        name: The name of the variable in the result.
        start: `start(state)` returns the first carry, at the end of the transient.
        update: `update(carry, state)` returns the next carry. It sees each state before the step
            from that state is taken.
        result: `result(carry)` returns a number or a 1-D array at the end. By default the result is
            the carry itself.
    """

    name: str
    _: KW_ONLY
    start: Callable[..., Any]
    update: Callable[..., Any]
    result: Callable[..., Any] = lambda carry: carry

    def __post_init__(self) -> None:
        check_user_measure(self.name, self.start, self.update, self.result)

    def _reading(self, context: Context) -> Reading:
        context.length.require_fixed(self.name, "its value may depend on how many steps it sees")
        return on_even_steps(self._of_even_steps, context)

    def _of_even_steps(self, context: Context) -> Reading:
        fold = _Fold(self, context.rule)

        def once(state: jax.Array, parameters: jax.Array) -> Any:
            other = jnp.where(context.rule.in_clock, state, 1.5 * state)
            carry = fold.update(fold.start(state, parameters), other, parameters)
            return fold.result(carry, parameters)

        dims = {f"{self.name}_index": range(size) for size in fold.result.returns.shape}
        return Reading(
            Output(self.name, context.rule.dtype, self.name, dims),
            fold.read,
            [fold],
            code=context.rule.code_of(once, [fold.start, fold.update, fold.result]),
        )


class _Fold(Observer):
    on_cycle = OnCycle.WHOLE_RUN

    def __init__(self, measure: Measure, rule: Rule) -> None:
        name, dtype, state = measure.name, rule.dtype, {"state": rule.state_spec}

        def as_carry(value: Any) -> Any:
            if isinstance(value, list | tuple):
                return tuple(map(as_carry, value))
            return as_array(value, name, dtype)

        def traced(part: str, leading: dict[str, Any], tidy: Callable[[Any], Any]) -> Any:
            function = getattr(measure, part)
            if "state" in leading:
                function = rule.clock.supplied(function)
            return trace(function, f"{part} of {name}", leading, rule.parameters, tidy)

        self.start = traced("start", state, as_carry)
        carry = {"carry": self.start.returns}
        self.update = traced("update", carry | state, as_carry)
        self.result = traced("result", carry, lambda value: as_array(value, name, dtype))
        before, after = (jax.tree.map(np.shape, f.returns) for f in (self.start, self.update))
        if before != after:
            raise PlanescanError(
                f"start of {name} gives a carry of shape {before}, but update gives {after}. "
                "Make them agree."
            )
        if self.result.returns.ndim > 1:
            raise PlanescanError(f"result of {name} must be a number or a 1-D array. Flatten it.")
        self.key = tuple(f.cache_key for f in (self.start, self.update, self.result))
        self._names = [f"carry{k}" for k in range(len(jax.tree.leaves(self.start.returns)))]

    def _named(self, carry: Any) -> Values:
        return dict(zip(self._names, jax.tree.leaves(carry), strict=True))

    def columns(self, rule: Rule) -> dict[str, Array]:
        specs = self._named(self.start.returns)
        return {name: np.zeros(spec.shape, rule.dtype) for name, spec in specs.items()}

    def begin(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        return carry | self._named(self.start(stepper.rule.outer(state), stepper.parameters))

    def observe(self, carry: Values, state: jax.Array, stepper: Stepper) -> Values:
        leaves, outer = [carry[name] for name in self._names], stepper.rule.outer(state)
        return carry | self._named(self.update(leaves, outer, stepper.parameters))

    def read(self, row: Orbit) -> jax.Array:
        carry = row.observers.of(self)
        return self.result([carry[name] for name in self._names], row.cell.parameters)
