"""The equations, events and step of a system in continuous time."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp

from ..errors import PlanescanError
from ..integration import METHODS, RK4, Control, Pieces, Surface
from ..names import normal
from ..tracing import (
    AUTO,
    REQUIRED,
    STEP_SIZE,
    TOLERANCE,
    depends_on_argument,
    duration,
    scipy_order,
)
from .events import Event, as_level, called, checked_events, further_arguments
from .methods import checked_method
from .system import System

TIME = "t"


class DifferentialEquation(System):
    """A `Flow`, without the methods that make maps of it."""

    def __init__(
        self,
        rhs: Callable[..., Any],
        state: str | Sequence[str],
        *,
        dt: float | Literal["auto"] = "auto",
        method: str = RK4,
        rtol: float | None = None,
        events: Event | Sequence[Event] = (),
        periodic: Mapping[str, float] | None = None,
        initial: float | Sequence[float] | Callable[..., Any] | None = None,
        name: str | None = None,
        source: str = "",
    ) -> None:
        super().__init__(rhs, state, periodic, initial, name, source)
        self.dt, self.events = _checked_dt(dt), checked_events(events)
        self.method, self.rtol = checked_method(self, method, rtol)
        functions = [part for event in self.events for part in (event.function, event.reset)]
        arguments = self._with_those_of(functions)
        self._takes_time = TIME in arguments
        self.parameters = tuple(name for name in arguments if name != TIME)
        self.defaults = {k: arguments[k] for k in self.parameters if arguments[k] is not REQUIRED}

    def with_dt(self, dt: float | Literal["auto"]) -> Self:
        """Return the same flow with another step, which is a number or `"auto"`."""
        changed = copy.copy(self)
        changed.dt = _checked_dt(dt)
        return changed

    def with_method(self, method: str, *, rtol: float | None = None) -> Self:
        """Return the same flow with another method of integration.

        Args:
            method: `"rk4"` takes fixed steps. `"adaptive"` lets each orbit choose its own steps.
                `"stiff"` does so with an implicit method, for up to 32 variables.
            rtol: The relative error that an adaptive or a stiff step may make in each variable.
                The default is the flow's present tolerance, or else 1e-7.
        """
        changed = copy.copy(self)
        kept = None if method == RK4 else self.rtol
        changed.method, changed.rtol = checked_method(self, method, kept if rtol is None else rtol)
        return changed

    @property
    def _flow(self) -> Self:
        """What is integrated. A map of a flow has this too."""
        return self

    @property
    def _adapts(self) -> bool:
        return self.rtol is not None

    @property
    def _hidden(self) -> dict[str, Any]:
        return {STEP_SIZE: self.dt} | ({TOLERANCE: self.rtol} if self._adapts else {})

    @property
    def _first_control(self) -> tuple[float, ...]:
        return tuple(Control.first(len(self.state))) if self._adapts else ()

    @property
    def _angles(self) -> list[float]:
        """The period of each variable, or 0 for one that is no angle."""
        return [self.periodic.get(variable, 0.0) for variable in self.state]

    def _rate(self, state: jax.Array, values: Mapping[str, Any]) -> jax.Array:
        given = {TIME: jnp.zeros((), state.dtype), **values}
        return self._as_state(called(self.equations, state, given), state.dtype)

    def _surfaces(self, values_at: Callable[[jax.Array], Mapping[str, Any]]) -> list[Surface]:
        """Their points may end with the time, from which `values_at` gives `t`."""
        size = len(self.state)

        def result(function: Callable[..., Any], point: jax.Array) -> Any:
            return called(function, point[:size], {TIME: point[0] * 0, **values_at(point)})

        def level(event: Event, name: str, point: jax.Array) -> jax.Array:
            return as_level(result(event.function, point), f"The function of {name}", point.dtype)

        def reset(event: Event, name: str, point: jax.Array) -> jax.Array:
            state = self._as_state(result(event.reset, point), point.dtype, f"the reset of {name}")
            return jnp.append(state, point[size:])

        names = [f"event {k + 1} of {self.name}" for k in range(len(self.events))]
        return [
            Surface(partial(level, event, name), event.direction, partial(reset, event, name))
            for event, name in zip(self.events, names, strict=True)
        ]

    def _timed_pieces(
        self, point: jax.Array, values: Mapping[str, Any], logged: Any = None
    ) -> Pieces:
        """With the time as the last variable of a point."""

        def at(point: jax.Array) -> Mapping[str, Any]:
            return {**values, TIME: point[-1]}

        def rate(point: jax.Array) -> jax.Array:
            return jnp.append(self._rate(point[:-1], at(point)), jnp.ones_like(point[-1]))

        return Pieces(
            self.name,
            self._angles,
            rate,
            self._surfaces(at),
            point,
            logged,
            scheme=METHODS[self.method],
        )

    def _require_autonomous(self, state: jax.Array, values: Mapping[str, Any]) -> None:
        """While tracing, since only a trace shows whether `t` is used."""

        def everything(t: jax.Array) -> Any:
            now = {**values, TIME: t}
            events = [(s.function, s.reset) for s in self._surfaces(lambda _: now)]
            return self._rate(state, now), jax.tree.map(lambda part: part(state), events)

        if self._takes_time and depends_on_argument(everything, jnp.zeros((), state.dtype)):
            raise PlanescanError(
                f"{self.name} depends on the time t. Use its map over one period of the forcing: "
                "flow.stroboscopic(period)."
            )

    def _arguments(self) -> dict[str, Any]:
        return {name: self.defaults.get(name, REQUIRED) for name in self.parameters}

    def _with_those_of(self, functions: Sequence[Callable[..., Any]]) -> dict[str, Any]:
        """The flow's arguments, and those that only these functions take."""
        arguments = self._arguments()
        for name, default in further_arguments(functions).items():
            if name in map(normal, self.state):
                raise PlanescanError(
                    f"A function of an event or a section takes {name!r}, which is a state "
                    f"variable of {self.name}. The state comes first, as one array: write "
                    f"lambda state: state[{list(map(normal, self.state)).index(name)}]."
                    + "".join(map(scipy_order, functions))
                )
            arguments.setdefault(name, default)
        return arguments

    def _for_a_map(self, how: str) -> dict[str, Any]:
        name = f"{self.name}_{how}"
        return {
            "periodic": self.periodic,
            "initial": self.initial,
            "name": name,
            "source": self.source,
        }


def _checked_dt(dt: Any) -> Any:
    return AUTO if isinstance(dt, str) and dt == AUTO else duration("dt", dt, ', or "auto"')
