"""The step number and the noise of a map that takes them, and the control of an adaptive flow.

They are hidden variables at the end of the state, so whatever steps, keeps or restores a state
does the same for its clock. They have no derivative. A map's are whole numbers that float32 holds.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from .system import System

_DIGIT = 2**24


@dataclass(frozen=True)
class Clock:
    """Its variables, as far as it needs each: the step within the `period`, two digits of the step
    number, and two of the seed. An autonomous system has none but its control.

    Args:
        time: The argument that takes the step number.
        key: The argument that takes a random key.
        control: The first `Control` of a flow whose steps adapt. It is no part of the orbit.
    """

    time: str | None
    period: int | None
    key: str | None
    control: tuple[float, ...]

    @classmethod
    def of(cls, system: System) -> Self:
        return cls(system.time, system.time_period, system.key, system._first_control)

    @property
    def repeats(self) -> bool:
        """Whether the same equations come round again, without which there are no cycles."""
        return self.key is None and (self.time is None or self.period is not None)

    @property
    def size(self) -> int:
        return len(self.start())

    def start(self, seed: int = 0) -> list[float]:
        within_period = [] if self.period is None else [0]
        count = [] if self.repeats else [0, 0]
        digits = () if self.key is None else divmod(seed, _DIGIT)
        return [*within_period, *count, *digits, *self.control]

    def appended(self, states: NDArray[Any], seed: int = 0) -> NDArray[Any]:
        """The user's states, along the last axis, at step 0."""
        start = np.array(self.start(seed), states.dtype)
        return np.concatenate([states, np.tile(start, (*states.shape[:-1], 1))], axis=-1)

    def tick(self, clock: jax.Array) -> jax.Array:
        """Its part of what the equations give: the next values of a map, or a flow's rates."""
        if self.control:
            return jnp.zeros_like(clock)
        values = list(lax.stop_gradient(clock))
        if self.period is not None:
            values[0] = jnp.where(values[0] >= self.period - 1, 0, values[0] + 1)
        if not self.repeats:
            place = int(self.period is not None)
            high, low = values[place : place + 2]
            full = low >= _DIGIT - 1
            values[place : place + 2] = jnp.where(full, high + 1, high), jnp.where(full, 0, low + 1)
        return jnp.stack(values)

    def arguments(self, clock: jax.Array) -> dict[str, jax.Array]:
        """By their names in the user's function."""
        digits, given = clock.astype(jnp.int32), {}
        count = digits[int(self.period is not None) :][:2]
        if self.time is not None:
            given[self.time] = digits[0].astype(int) if self.period else _whole(count, int)
        if self.key is not None:
            words = jnp.stack([jnp.uint32(0), _whole(digits[-2:], jnp.uint32)])
            seeded = jax.random.wrap_key_data(words, impl="threefry2x32")
            given[self.key] = jax.random.fold_in(seeded, _whole(count, jnp.uint32))
        return given

    def supplied(
        self, function: Callable[..., Any], then: Callable[[Any, jax.Array], Any] | None = None
    ) -> Callable[..., Any]:
        """`function`, for a last positional argument that is a state with this clock.

        It gets the user's variables, and the time and the key if it names them.
        `then(result, clock)` has the last word.
        """
        if not self.size:
            return function
        try:
            arguments = inspect.signature(function).parameters
        except (TypeError, ValueError):  # tracing says what is wrong with it
            arguments = inspect.Signature().parameters
        named = arguments.keys() & {self.time, self.key}

        def with_clock(*leading: Any, **parameters: Any) -> Any:
            state, clock = leading[-1][: -self.size], leading[-1][-self.size :]
            given = {k: v for k, v in self.arguments(clock).items() if k in named}
            result = function(*leading[:-1], state, **parameters, **given)
            return result if then is None else then(result, clock)

        others = [argument for name, argument in arguments.items() if name not in named]
        with_clock.__signature__ = inspect.Signature(others)  # type: ignore[attr-defined]
        with_clock.__wrapped__ = function  # type: ignore[attr-defined]
        return with_clock


def _whole(digits: jax.Array, kind: Any) -> jax.Array:
    high, low = digits.astype(kind)
    return high * _DIGIT + low
