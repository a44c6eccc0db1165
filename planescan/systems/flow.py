"""Systems in continuous time, and the maps that are made of them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import PlanescanError, unknown_name
from ..integration import FIRST_ORDER
from ..tracing import AUTO, REQUIRED, with_arguments
from .differential_equation import DifferentialEquation
from .flow_maps import ReturnMap, StroboscopicMap
from .map import Map


class Flow(DifferentialEquation):
    """A differential equation: `rhs(state, **parameters)` gives the rate of change.

    It is integrated by the classical Runge-Kutta method with a fixed step, which is what
    `transient` and `steps` count. Where `rhs` jumps, as with `sign` or `where`, the time is located
    within the step. An argument of `rhs` named `t` is the time: a flow that uses it is scanned
    through its `stroboscopic` map.

    Args:
        dt: The step. With "auto" each scan chooses one from a sample of its cells.
        events: Surfaces at which the state is reset.

    The other arguments are those of `Map`.
    """

    def discretised(self, scheme: str) -> Map:
        """A map with one more parameter, the step size `dt`, which can be scanned like any other.

        Args:
            scheme: With f the rate of change, and f+ and f- its positive and negative part:
                "euler" is x + dt f, "piecewise_constant" is x exp(dt f / x), and "nonstandard"
                is (x + dt f+) / (1 + dt f- / x). The last two keep populations positive.
        """
        if scheme not in FIRST_ORDER:
            raise unknown_name(scheme, "a scheme", FIRST_ORDER)
        if "dt" in (*self.parameters, *self.state):
            raise PlanescanError(f"The step size is named dt. Rename the dt of {self.name}.")
        if self.events:
            raise PlanescanError(
                f"{self.name} has events, which these schemes do not locate. Write a Map that "
                "resets with jnp.where, or scan the flow itself."
            )

        def step(state: Any, dt: Any, **values: Any) -> Any:
            self._require_autonomous(state, values)
            return FIRST_ORDER[scheme](partial(self._rate, values=values), state, dt)

        arguments = self._arguments() | {"dt": REQUIRED if self.dt == AUTO else self.dt}
        made = Map(with_arguments(step, arguments), self.state, **self._for_a_map(scheme))
        made.logarithmic = self.logarithmic
        return made

    def stroboscopic(self, period: float | Callable[..., Any], *, steps: int | None = None) -> Map:
        """The map that advances a periodically forced flow by one period, starting from t = 0.

        Args:
            period: A number, or a JAX function of the parameters: `lambda omega: 2 * pi / omega`.
                A scan warns if the forcing does not repeat after it.
            steps: Runge-Kutta steps per period. The default is the period, at the default
                parameters, over `dt`. With `dt="auto"` each scan chooses it.
        """
        return StroboscopicMap(self, period, steps)

    def poincare(
        self, function: Callable[..., Any], *, direction: int = 1, max_steps: int = 100_000
    ) -> Map:
        """The map from one crossing of a section to the next. Its state is the flow's.

        Args:
            function: Of the state, and of the parameters that it names. It is 0 on the section.
            direction: 1 for a rising zero, -1 for a falling one, 0 for both.
            max_steps: An orbit that takes longer to come back has the regime `no_crossing`.
        """
        return ReturnMap(self, function, direction, max_steps)
