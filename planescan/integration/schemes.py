"""Ways to take a step along a differential equation."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import lax

from planescan_kernels import rough

from ..numerics import negligible

Rate = Callable[[jax.Array], jax.Array]
ForcedRate = Callable[[Any, jax.Array], jax.Array]


class Scheme:
    """A method for one step. By itself it is the classical Runge-Kutta method."""

    order: ClassVar[int] = 4

    def step(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        return runge_kutta(lambda _, x: rate(x), 0, state, dt)

    def damped(self, rate: Rate, state: jax.Array, dt: jax.Array, change: jax.Array) -> jax.Array:
        """A rate of change at this state, without the parts that decay well within a step.

        In a stiff flow those parts are the state's own small error, multiplied many times.
        """
        return change


class Pair(Scheme):
    """A method with a second one embedded in it, whose difference estimates the error."""

    order = 5
    is_explicit: ClassVar[bool]

    def step(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        return self.attempt(rate, state, dt)[0]

    def attempt(self, rate: Rate, state: jax.Array, dt: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The next state and its error."""
        raise NotImplementedError

    def sensitivity(self, rate: Rate, state: jax.Array, dt: jax.Array) -> jax.Array:
        """How far a step moves each variable if all are wrong by their own size."""
        raise NotImplementedError

    def condition(self, rate: Rate, state: jax.Array, dt: jax.Array) -> Any:
        """By which a linear solution in the step multiplies its rounding errors, in any units."""
        return 0

    def hides_growth(self, rate: Rate, state: jax.Array, dt: jax.Array) -> Any:
        """Whether the step would damp a direction that grows, though its error may be small."""
        return False


def weighted(weights: Sequence[float], terms: Sequence[jax.Array]) -> jax.Array:
    pairs = zip(weights, terms, strict=True)
    return reduce(add, (x if weight == 1 else weight * x for weight, x in pairs if weight))


def _slopes(rate: ForcedRate, t: Any, state: jax.Array, dt: Any) -> tuple[jax.Array, jax.Array]:
    """Of the classical fourth-order method: the sum of those at the ends, and in the middle."""
    k1 = rate(t, state)
    k2 = rate(t + dt / 2, state + dt / 2 * k1)
    k3 = rate(t + dt / 2, state + dt / 2 * k2)
    k4 = rate(t + dt, state + dt * k3)
    return k1 + k4, k2 + k3


def runge_kutta(rate: ForcedRate, t: Any, state: jax.Array, dt: Any) -> jax.Array:
    ends, middle = _slopes(rate, t, state, dt)
    return state + dt / 6 * (ends + 2 * middle)


def disagreement(rate: ForcedRate, state: jax.Array, dt: Any) -> jax.Array:
    """Two rows: how much the slopes of a step differ, and how large they are."""
    ends, middle = _slopes(rate, 0, state, dt)
    return jnp.stack([ends - middle, middle])


def whole_and_halves(rate: ForcedRate, state: jax.Array, dt: Any) -> tuple[jax.Array, jax.Array]:
    """One step, and two of half the size. Their difference is about the error of the first."""
    middle = runge_kutta(rate, 0, state, dt / 2)
    return runge_kutta(rate, 0, state, dt), runge_kutta(rate, dt / 2, middle, dt / 2)


def leaves_domain(rate: Rate, before: jax.Array, after: jax.Array, size: jax.Array) -> jax.Array:
    """Whether a variable steps through 0, though the flow does not go that way there.

    A thin layer, as of an uptake that saturates, can lie wholly between the stages of a step. A
    move that is within the rounding of the variable's `size` does not count.
    """
    change = rough(after - before)
    ways = [rough(rate(x) * jnp.sign(change)) for x in (before, after)]
    passes = (rough(before * jnp.sign(after)) < 0) & (ways[0] > 0) & (ways[1] > 0)
    passes &= jnp.abs(change) > float(jnp.finfo(size.dtype).eps) ** 0.5 * rough(size)
    shares = rough(jnp.where(passes, -before / change, 1))
    first = passes & (shares == shares.min())
    there = rate(jnp.where(first, 0, before + shares.min() * change))
    return (first & (rough(there * jnp.sign(change)) <= 0)).any()


def _off_zero(state: jax.Array) -> jax.Array:
    """So that an extinct species still has a growth rate per head."""
    least = negligible(state.dtype)
    moved = (state - lax.stop_gradient(state)) + least  # the others still feel a change in it
    return jnp.where(jnp.abs(state) < least, moved, state)


def _euler(rate: Rate, state: jax.Array, dt: Any) -> jax.Array:
    return state + dt * rate(state)


def _piecewise_constant(rate: Rate, state: jax.Array, dt: Any) -> jax.Array:
    present = _off_zero(state)
    return state * jnp.exp(dt * rate(present) / present)


def _nonstandard(rate: Rate, state: jax.Array, dt: Any) -> jax.Array:
    change, present = rate(state), _off_zero(state)
    loss_per_head = -rate(present) / present
    return jnp.where(loss_per_head > 0, state / (1 + dt * loss_per_head), state + dt * change)


FIRST_ORDER = {
    "euler": _euler,
    "piecewise_constant": _piecewise_constant,
    "nonstandard": _nonstandard,
}
