"""A dynamical system, as the user describes it."""

import copy
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import PlanescanError, listed, unknown_name, warn
from ..names import labelled, normal, respelled, spelled
from ..tracing import COMPLEX_STATE, REQUIRED, as_array, named_arguments, scipy_order


class System:
    """What maps and flows have in common. `equations` is the user's function."""

    time: str | None = None
    time_period: int | None = None
    key: str | None = None

    def __init__(
        self,
        equations: Callable[..., Any],
        state: str | Sequence[str],
        periodic: Mapping[str, float] | None,
        initial: float | Sequence[float] | Callable[..., Any] | None,
        name: str | None,
        source: str,
    ) -> None:
        kind = type(self).__name__
        if not callable(equations):
            raise PlanescanError(f"A {kind} needs a function f(state, ...); got {equations!r}.")
        self.equations = equations
        self.name: str = name or str(getattr(equations, "__name__", kind.lower()))
        self.source = source
        self.state = _variable_names(state)
        arguments = named_arguments(equations, self.name, "state")
        for role, argument in (("time", self.time), ("key", self.key)):
            if argument is None:
                continue
            if not isinstance(argument, str) or argument not in arguments:
                example = f'{role}="n"' if role == "time" else 'key="key"'
                raise PlanescanError(
                    f"{role}= must name its own argument of {self.name}, after the state, as in "
                    f"{example}; got {argument!r}. Choose from: {', '.join(arguments) or 'none'}."
                )
            del arguments[argument]
        self.parameters = tuple(arguments)
        self.defaults: Mapping[str, Any] = {k: v for k, v in arguments.items() if v is not REQUIRED}
        if clash := sorted(set(map(normal, self.state)) & set(self.parameters)):
            raise PlanescanError(
                f"{clash[0]!r} is both a state variable and a parameter of {self.name}. The state "
                f"comes as one array: write def {self.name}(state, ...) and unpack it inside."
                + scipy_order(equations)
            )
        if self.time in set(map(normal, self.state)):
            raise PlanescanError(
                f"{self.time!r} is the time of {self.name}, so it is no state variable. Take it "
                "out of state=, and do not return it: planescan counts the steps."
            )
        self.periodic: Mapping[str, float] = self._periods(periodic or {})
        self.initial = (
            initial if initial is None or callable(initial) else checked_start(self, initial)
        )
        self.logarithmic: tuple[str, ...] = ()

    def in_log_coordinates(self, *variables: str) -> Self:
        """Return the same system, computed on the logarithms of its variables.

        Use this method for populations that dip below the smallest float and then recover. Starts
        and results keep their usual units.

        Args:
            variables: The variables to compute in logarithms. The default is all variables that are
                not angles. Each must be positive, and its equation must keep it at 0 once it is 0.
        """
        variables = tuple(spelled(variable, self.state) for variable in variables)
        for variable in variables:
            if variable in self.periodic:
                raise PlanescanError(f"{variable!r} is an angle, so it has no logarithm. Omit it.")
            variable_index(self, variable)
        logged = copy.copy(self)
        chosen = variables or set(self.state) - set(self.periodic)
        logged.logarithmic = tuple(v for v in self.state if v in chosen or v in self.logarithmic)
        return logged

    @property
    def _first_control(self) -> tuple[float, ...]:
        """For its `Clock`."""
        return ()

    @property
    def _hidden(self) -> dict[str, Any]:
        """The parameters that its integrator adds. One that a scan must choose is `AUTO`."""
        return {}

    def __repr__(self) -> str:
        parameters = (
            f"{name}={self.defaults[name]!r}" if name in self.defaults else name
            for name in self.parameters
        )
        parts = [listed(self.state), ", ".join(parameters)]
        if supplied := ", ".join(name for name in (self.time, self.key) if name):
            parts.insert(1, supplied)
        return f"<{type(self).__name__} {self.name}({'; '.join(parts)})>"

    def _as_state(self, returned: Any, dtype: np.dtype[Any], name: str = "") -> jax.Array:
        name = name or self.name
        array = jnp.atleast_1d(jnp.squeeze(as_array(returned, name, dtype)))
        if array.shape != (len(self.state),):
            got = f"length {len(array)}" if array.ndim == 1 else f"shape {array.shape}"
            raise PlanescanError(
                f"What {name} returns has {got}, but its state has length {len(self.state)}. "
                f"Return one value for each of {listed(self.state)}."
            )
        return array

    def _periods(self, periodic: Mapping[str, float]) -> dict[str, float]:
        if not isinstance(periodic, Mapping):
            raise PlanescanError('periodic must give each angle its period, as in {"x": 1.0}.')
        periods = by_variable(self, periodic)
        for variable, period in periods.items():
            if not (isinstance(period, numbers.Real) and 0 < float(period) < math.inf):
                raise PlanescanError(
                    f"The period of {variable!r} must be a positive number; got {period!r}."
                )
        return {variable: float(period) for variable, period in periods.items()}


def _variable_names(state: Any) -> tuple[str, ...]:
    if isinstance(state, set | frozenset) and len(state) > 1:
        raise PlanescanError(
            'state is a set, which has no order. Use round brackets, as in state=("x", "y").'
        )
    names = tuple(state) if np.iterable(state) and not isinstance(state, str) else (state,)
    if not names or not all(isinstance(name, str) and name.isidentifier() for name in names):
        raise PlanescanError(f'state must list the variables, as in ("x", "y"); got {state!r}.')
    if len(set(map(normal, names))) < len(names):
        raise PlanescanError(f"state names a variable twice: {names}. Give each its own name.")
    return names


def variable_index(system: System, variable: str) -> int:
    variable = spelled(variable, system.state)
    if variable not in system.state:
        raise unknown_name(variable, f"a state variable of {system.name}", system.state)
    return system.state.index(variable)


def by_variable(system: System, values: Mapping[str, Any]) -> dict[str, Any]:
    """With each name spelled as in the system. A name that is no state variable is an error."""
    for name in values:
        variable_index(system, name)
    return respelled(values, system.state)


def named_start(system: System, start: Any) -> dict[str, Any] | None:
    """By variable, if it has labels and they are meant for that."""
    if (named := labelled(start)) is None:
        return None
    named = respelled(named, system.state)
    if not isinstance(start, Mapping) and not named.keys() & set(system.state):
        return None
    return by_variable(system, named)


def checked_start(system: System, start: Any, argument: str = "initial") -> tuple[float, ...]:
    """A point of the system's state space, as plain floats."""
    cure = f"Give one finite number for each of {listed(system.state)}."
    if (named := named_start(system, start)) is not None:
        if missing := [name for name in system.state if name not in named]:
            raise PlanescanError(f"{argument} has no value for {listed(missing)}. {cure}")
        start = [named[name] for name in system.state]
    elif labels := labelled(start):
        warn(
            f"{argument} is labelled {', '.join(labels)}, but the state of {system.name} is "
            f"{listed(system.state)}. It is read by position. Rename or drop the labels."
        )
    try:
        is_complex = np.iscomplexobj(start)
        values = np.atleast_1d(np.asarray(np.real(start) if is_complex else start, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise PlanescanError(f"{argument} is {start!r}, not a list of numbers. {cure}") from None
    if is_complex:
        raise PlanescanError(f"{argument} is complex. {COMPLEX_STATE}")
    if values.shape != (len(system.state),):
        got = f"length {len(values)}" if values.ndim == 1 else f"shape {values.shape}"
        raise PlanescanError(
            f"{argument} has {got}, but the state of {system.name} has length "
            f"{len(system.state)}. {cure}"
        )
    if not np.isfinite(values).all():
        raise PlanescanError(f"{argument} holds NaN or infinity: {start!r}. {cure}")
    return tuple(values.tolist())
