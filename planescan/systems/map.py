"""Systems in discrete time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import PlanescanError, whole_number
from ..names import normal
from .system import System

_LONGEST_TIME_PERIOD = 2**20


class Map(System):
    """A discrete-time system: `step(state, **parameters)` gives the next state.

    Args:
        step: A pure JAX function. Its first argument is the state, a 1-D array. The others are
            the parameters, with or without defaults. It returns an array or a sequence.
        state: The names of the state variables.
        time: The argument of `step` that takes the step number. That is an integer, which counts
            from 0 and includes the transient.
        time_period: The steps after which the rule repeats. The time then runs from 0 to one less
            than this, and orbits can have cycles.
        key: The argument of `step` that takes a fresh key for `jax.random` at each step. At step n
            it is `jax.random.fold_in(jax.random.key(seed), n)`, with the scan's `seed`.
        periodic: The period of each variable that is an angle, such as `{"x": 1.0}`. planescan
            wraps these itself, so `step` need not.
        initial: The start to use when a scan names none, or a function of the parameters that
            it names.
        name: A name for messages and results. The default is the function's.
        source: Where the equations come from.
    """

    def __init__(
        self,
        step: Callable[..., Any],
        state: str | Sequence[str],
        *,
        time: str | None = None,
        time_period: int | None = None,
        key: str | None = None,
        periodic: Mapping[str, float] | None = None,
        initial: float | Sequence[float] | Callable[..., Any] | None = None,
        name: str | None = None,
        source: str = "",
    ) -> None:
        self.time, self.key = (normal(x) if isinstance(x, str) else x for x in (time, key))
        if time_period is not None:
            if time is None:
                raise PlanescanError(
                    'time_period needs time=, which names the argument for the step: time="n".'
                )
            self.time_period = whole_number("time_period", time_period, 1, _LONGEST_TIME_PERIOD)
        super().__init__(step, state, periodic, initial, name, source)
