"""Systems in discrete time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .system import System


class Map(System):
    """A discrete-time system: `step(state, **parameters)` gives the next state.

    Args:
        step: A pure JAX function. Its first argument is the state, a 1-D array. The others are
            the parameters, with or without defaults. It returns an array or a sequence.
        state: The names of the state variables.
        periodic: The period of each variable that is an angle, such as `{"x": 1.0}`. planescan
            wraps these itself, so `step` need not.
        initial: The start to use when a scan names none.
        name: A name for messages and results. The default is the function's.
        source: Where the equations come from.
    """

    def __init__(
        self,
        step: Callable[..., Any],
        state: str | Sequence[str],
        *,
        periodic: Mapping[str, float] | None = None,
        initial: float | Sequence[float] | None = None,
        name: str | None = None,
        source: str = "",
    ) -> None:
        super().__init__(step, state, periodic, initial, name, source)
