"""Systems in continuous time."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax

from ..errors import PlanescanError
from .system import System


class Flow(System):
    """A differential equation: `rhs(state, **parameters)` gives the rate of change.

    It is integrated by the classical Runge-Kutta method with the fixed step `dt`, which is what
    `transient` and `steps` count. The other arguments are those of `Map`.
    """

    def __init__(
        self,
        rhs: Callable[..., Any],
        state: str | Sequence[str],
        *,
        dt: float,
        periodic: Mapping[str, float] | None = None,
        initial: float | Sequence[float] | None = None,
        name: str | None = None,
        source: str = "",
    ) -> None:
        super().__init__(rhs, state, periodic, initial, name, source)
        self.dt = _checked_step(dt)


def _checked_step(dt: Any) -> float:
    if not (isinstance(dt, numbers.Real) and 0 < float(dt) < math.inf):
        raise PlanescanError(f"dt must be a positive number, such as 0.01; got {dt!r}.")
    return float(dt)


def runge_kutta(
    rate: Callable[[Any, jax.Array], jax.Array], t: Any, state: jax.Array, dt: Any
) -> jax.Array:
    """One step of the classical fourth-order method for `rate(t, state)`."""
    k1 = rate(t, state)
    k2 = rate(t + dt / 2, state + dt / 2 * k1)
    k3 = rate(t + dt / 2, state + dt / 2 * k2)
    k4 = rate(t + dt, state + dt * k3)
    result: jax.Array = state + dt / 6 * (k1 + k4 + 2 * (k2 + k3))
    return result
