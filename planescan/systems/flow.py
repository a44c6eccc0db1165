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
    """A differential equation, in which `rhs(state, **parameters)` gives the rate of change.

    By default planescan integrates a flow by the classical Runge-Kutta method with a fixed step.
    The arguments `transient` and `steps` of a scan count the steps of the integrator, whatever the
    method. If `rhs` jumps, as it does with `sign` or `where`, the time of the jump is located
    within the step.

    An argument of `rhs` that is named `t` is the time. A flow that uses the time is scanned through
    the map that `stroboscopic` returns.

    Args:
        rhs: The right-hand side, written like the `step` of a `ps.Map`. The state comes first.
        dt: The step of the integrator. With `"auto"`, each scan chooses the step from a sample of
            its cells. With an adaptive or a stiff method, `dt` is only the time between the states
            that `states`, `correlation` and a `ps.Measure` see.
        method: `"rk4"`, `"adaptive"` or `"stiff"`, as `with_method` describes them.
        rtol: The relative error that an adaptive or a stiff step may make. The default is 1e-7.
        events: One `ps.Event` or a list of them. Each is a surface at which the state is reset.

    The other arguments are those of `ps.Map`.
    """

    def discretised(self, scheme: str) -> Map:
        """Return the map that takes one step of a first-order scheme.

        The map has one more parameter, the step size `dt`, which you can scan like any other.
        Below, f is the rate of change, and f+ and f- are its positive and negative parts.

        Args:
            scheme: `"euler"` gives x + dt f. `"piecewise_constant"` gives x exp(dt f / x).
                `"nonstandard"` gives (x + dt f+) / (1 + dt f- / x). The last two schemes keep
                populations positive.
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
        """Return the map that advances a periodically forced flow by one period, from t = 0.

        Args:
            period: The period of the forcing. It is a number, or a JAX function of parameters such
                as `lambda omega: 2 * pi / omega`. A scan warns if the forcing does not repeat after
                this period.
            steps: The number of Runge-Kutta steps in one period. The default is the period at the
                default parameters, divided by `dt`. If `dt` is `"auto"`, each scan chooses the
                number. An adaptive or a stiff method takes at least this many steps, and ignores
                `dt`.
        """
        return StroboscopicMap(self, period, steps)

    def poincare(
        self, function: Callable[..., Any], *, direction: int = 1, max_steps: int = 100_000
    ) -> Map:
        """Return the map from one crossing of a Poincaré section to the next.

        The map has the same state variables as the flow.

        Args:
            function: A function of the state, and of any parameters that it names, which is 0 on
                the section.
            direction: Which crossings count: 1 if `function` rises through zero, -1 if it falls,
                and 0 for both.
            max_steps: The most steps between two crossings. An orbit that takes longer gets the
                regime `no_crossing`.
        """
        return ReturnMap(self, function, direction, max_steps)
