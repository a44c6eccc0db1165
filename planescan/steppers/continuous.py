"""What the steppers of all flows have in common, and what those of flows that jump add to it."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import rough

from ..integration import Fault, divergence
from ..method import FAULTS, Regime
from ..numerics import generic_vector
from ..tracing import Code, Step, rate_in_logs
from .pieces import TracedPieces
from .rule import Rule
from .stepper import Section, Stepper


class Continuous(Stepper):
    is_flow = integrates = True
    regimes: ClassVar[tuple[Regime, ...]] = (Regime.REST_POINT, Regime.TOO_COARSE)

    def section(self, rule: Rule) -> Section:
        return Section.MAXIMA

    def in_logs(self, function: Step, logged: Any) -> Step:
        return rate_in_logs(function, logged)

    def outer_field(self, point: jax.Array) -> jax.Array:
        return self.field(self._logarithms(point)) * jnp.where(self.rule.logged, point, 1)

    def change(self, field: Any, state: Any) -> Any:
        return field

    def dilation(self, state: jax.Array, number: jax.Array) -> jax.Array:
        rate = divergence(self.field, state, self.rule.dimension, number)
        return rate * self.interval(state)


class InPieces(Continuous):
    """Its steps are traced whole, so they bypass the rule's `field`."""

    steps: TracedPieces
    _wrapper: Callable[[Any], Any] | None = None

    def wrapped(self, around: Callable[[Any], Any]) -> Self:
        stepper = copy(self)
        stepper._wrapper = around
        return stepper

    def _around(self, step: Any) -> Any:
        return self._wrapper(step) if self._wrapper else step


class Jumping(InPieces):
    """For a flow that switches or is reset."""

    can_fail = True
    fault_if_stuck = Fault.SLIDING
    regimes = (*Continuous.regimes, *FAULTS[:-1])

    @property
    def resets(self) -> bool:  # type: ignore[override]
        return bool(self.steps.directions)

    @property
    def parts(self) -> list[Any]:
        return [self.equations, *self.steps.parts]

    @property
    def key(self) -> Hashable:
        return super().key, tuple(self.steps.directions)

    def code(self, rule: Rule) -> Code:
        if not self.resets:
            return super().code(rule)
        whole = self.equations.derived(self.steps.everything, *self.steps.parts)
        key = whole.cache_key + str(self.steps.directions)
        return rule.code_of(whole, [replace(whole, cache_key=key)])

    def section(self, rule: Rule) -> Section:
        return Section.MAXIMA_AND_JUMPS

    def dilation(self, state: jax.Array, number: jax.Array) -> jax.Array:
        """A jump changes volumes too, by an amount that no sample shows."""
        return jnp.full((), jnp.nan, state.dtype)

    def outer_lift(self, state: jax.Array) -> Step:
        """The step from this state, for points near it in the user's units."""
        raise NotImplementedError

    def unless_stuck(self, state: jax.Array, sizes: jax.Array) -> jax.Array:
        rests = (rough(self.field(state)) == 0).all()
        return jnp.where(rests & self.mimics_fixed_point(state, sizes), jnp.nan, state)

    def mimics_fixed_point(self, state: jax.Array, sizes: jax.Array) -> jax.Array:
        """Whether the rate jumps right beside the state."""
        rule, eps = self.rule, float(jnp.finfo(self.rule.dtype).eps)
        size = rule.magnitude(sizes)
        way = generic_vector(rule.size).astype(rule.dtype) * jnp.where(size > 0, size, 1)
        here = self.field(state)

        def change(share: jax.Array) -> jax.Array:
            return jnp.abs(self.field(state + share * way) - here)

        # Across a jump, the rate changes as much near the state as further off.
        shares = eps**0.5 * jnp.array([1, -1, 64, -64], rule.dtype)
        near, far = lax.map(change, shares).reshape(2, 2, -1)
        jumps = (near > far / 2 + 64 * eps * size / self.interval(state)).any()
        return jnp.asarray(jumps | super().mimics_fixed_point(state, sizes))
