"""Systems in continuous time."""

import copy
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import lax

from ..errors import PlanescanError, unknown_name, whole_number
from . import schemes
from .map import Map
from .signature import REQUIRED, named_arguments, with_arguments
from .system import System

_TIME = "t"
_PHASES = np.arange(1, 33) * (math.sqrt(5) - 1) / 2 % 1  # on no edge of a square wave


class Flow(System):
    """A differential equation: `rhs(state, **parameters)` gives the rate of change.

    It is integrated by the classical Runge-Kutta method with the fixed step `dt`, which is what
    `transient` and `steps` count. An argument of `rhs` named `t` is the time: such a flow is
    scanned through its `stroboscopic` map. The other arguments are those of `Map`.
    """

    def __init__(
        self,
        rhs: Callable[..., Any],
        state: str | Sequence[str],
        *,
        dt: float,
        periodic: Mapping[str, float] | None = None,
        initial: float | Sequence[float] | Callable[..., Any] | None = None,
        name: str | None = None,
        source: str = "",
    ) -> None:
        super().__init__(rhs, state, periodic, initial, name, source)
        self.dt = _duration("dt", dt)
        self._forced = _TIME in self.parameters
        self.parameters = tuple(name for name in self.parameters if name != _TIME)
        self.defaults = {name: value for name, value in self.defaults.items() if name != _TIME}

    def with_dt(self, dt: float) -> Self:
        """The same flow, integrated with another step."""
        changed = copy.copy(self)
        changed.dt = _duration("dt", dt)
        return changed

    def discretised(self, scheme: str) -> Map:
        """A map with one more parameter, the step size `dt`, which can be scanned like any other.

        Args:
            scheme: With f the rate of change, and f+ and f- its positive and negative part:
                "euler" is x + dt f, "piecewise_constant" is x exp(dt f / x), and "nonstandard"
                is (x + dt f+) / (1 + dt f- / x). The last two keep populations positive.
        """
        require_autonomous(self)
        if scheme not in schemes.FIRST_ORDER:
            raise unknown_name(scheme, "a scheme", schemes.FIRST_ORDER)
        if "dt" in (*self.parameters, *self.state):
            raise PlanescanError(f"The step size is named dt. Rename the dt of {self.name}.")

        def step(state: Any, dt: Any, **values: Any) -> Any:
            return schemes.FIRST_ORDER[scheme](lambda x: self._rate(x, values), state, dt)

        return self._as_map(with_arguments(step, self._arguments() | {"dt": self.dt}), scheme)

    def stroboscopic(self, period: float | Callable[..., Any], *, steps: int | None = None) -> Map:
        """The map that advances a periodically forced flow by one period, starting from t = 0.

        Args:
            period: A number, or a JAX function of the parameters: `lambda omega: 2 * pi / omega`.
                A scan warns if the forcing does not repeat after it.
            steps: Runge-Kutta steps per period. The default is the period, at the default
                parameters, over `dt`.
        """
        needs = list(named_arguments(period, "period")) if callable(period) else []
        for name in needs:
            if name not in self.parameters:
                raise unknown_name(name, f"a parameter of {self.name}", self.parameters)

        def period_at(values: Mapping[str, Any]) -> Any:
            return period(**{name: values[name] for name in needs}) if callable(period) else period

        if steps is None and not self.defaults.keys() >= set(needs):
            raise PlanescanError("The period has no default value. Pass steps= as well.")
        if steps is None or not needs:
            usual = _duration("period", period_at(self.defaults))
        count = math.ceil(usual / self.dt) if steps is None else whole_number("steps", steps, 1)

        def advance(count: int) -> Callable[..., Any]:
            def step(state: Any, **values: Any) -> Any:
                def rate(t: Any, x: Any) -> Any:
                    return self._rate(x, values | {_TIME: t} if self._forced else values)

                return schemes.integrate(rate, state, period_at(values), count)

            return with_arguments(step, self._arguments())

        def forcing(state: Any, **values: Any) -> Any:
            times = period_at(values) * jnp.asarray(np.add.outer([0, 1], _PHASES), state.dtype)
            return lax.map(lambda t: self._rate(state, values | {_TIME: t}), times.ravel())

        strobed = self._as_map(advance(count), "stroboscopic")
        strobed._forcing = with_arguments(forcing, self._arguments()) if self._forced else None
        strobed._finer = advance(2 * count)
        return strobed

    def _rate(self, state: Any, values: Mapping[str, Any]) -> Any:
        return self._as_state(self.equations(state, **values), state.dtype)

    def _arguments(self) -> dict[str, Any]:
        return {name: self.defaults.get(name, REQUIRED) for name in self.parameters}

    def _as_map(self, step: Callable[..., Any], how: str) -> Map:
        made = Map(
            step,
            self.state,
            periodic=self.periodic,
            initial=self.initial,
            name=f"{self.name}_{how}",
            source=self.source,
        )
        made.logarithmic = self.logarithmic
        return made


def require_autonomous(system: System) -> None:
    if isinstance(system, Flow) and system._forced:
        raise PlanescanError(
            f"{system.name} depends on the time t. Use its map over one period of the forcing: "
            "flow.stroboscopic(period)."
        )


def _duration(name: str, value: Any) -> float:
    is_real = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    if not (is_real and 0 < float(value) < math.inf):
        raise PlanescanError(f"{name} must be a positive number; got {value!r}.")
    return float(value)
