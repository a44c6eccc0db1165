"""The steppers of stroboscopic and return maps, whose equations integrate a flow."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from planescan_kernels import rough

from ..integration import Fault, Pair
from ..method import FAULTS, Regime, StepCriteria
from ..numerics import Array, generic_vector
from ..systems import FlowMap, ReturnMap
from ..tracing import STEP_SIZE, TOLERANCE, Parameters, Step, Traced, point_of, rate_in_logs, trace
from .equations import traced_equations
from .map import MapStepper
from .runge_kutta import RungeKutta
from .stepper import Stepper, stepper_for


class FlowMapStepper(MapStepper):
    integrates = True
    regimes: ClassVar[tuple[Regime, ...]] = (Regime.TOO_COARSE,)

    _dilation: Traced  # of a state that is followed by the number of a sample
    missed: Traced | None = None  # the share of its forcing, if each cell must be examined for that

    def __init__(self, equations: Traced) -> None:
        self.equations = equations

    def dilation(self, state: jax.Array, number: jax.Array) -> jax.Array:
        return self._part(self._dilation, jnp.append(point_of(self.rule.logged, state), number))

    def misses_forcing(self, state: jax.Array) -> Any:
        if self.missed is None:
            return False
        return (
            self._part(self.missed, point_of(self.rule.logged, state)) > StepCriteria.forcing_unseen
        )

    def scaled(self, share: Any) -> Self:
        factors = step_factors(self.rule.parameters, share)
        return self.bound(self.rule, self.parameters * factors)

    def _part(self, part: Traced, point: jax.Array) -> jax.Array:
        """A rule may have added parameters of its own since the part was traced."""
        return jnp.asarray(part(point, self.parameters[: part.jaxpr.in_avals[-1].size]))


def step_factors(parameters: Parameters, share: float) -> Array:
    """By which to multiply the parameters of a map of a flow, for steps of this share of the size.

    The error of an adaptive step goes as its fifth power.
    """
    factors = {STEP_SIZE: share, TOLERANCE: share**Pair.order}
    return np.array([factors.get(name, 1) for name in parameters.order], parameters.dtype)


class FallibleFlowMap(FlowMapStepper):
    """For a flow that jumps, or may never cross the section. `fault` gives a step's `Fault`."""

    can_fail = True
    fault_if_stuck = Fault.NO_CROSSING
    regimes: ClassVar[tuple[Regime, ...]] = (Regime.TOO_COARSE, *FAULTS[:-1])

    def __init__(self, equations: Traced, fault: Step) -> None:
        self.equations, self._fault = equations, fault

    def wrapped(self, around: Callable[[Any], Any]) -> Stepper:
        """Its failures still give NaN, but have no name."""
        stepper = FallibleFlowMap(self.equations, lambda state, _: jnp.zeros((), state.dtype))
        stepper._dilation = self._dilation
        return stepper

    def step_and_fault(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        return self.step(state), self._fault(point_of(self.rule.logged, state), self.parameters)


class ReturnMapStepper(FallibleFlowMap):
    """A spiral into a rest point crosses the section for ever, and would pass for a cycle."""

    regimes = (Regime.TOO_COARSE, *FAULTS)

    def __init__(self, equations: Traced, fault: Step, rate: Traced) -> None:
        super().__init__(equations, fault)
        self.rate = rate  # of the flow

    def unless_stuck(self, state: jax.Array, sizes: jax.Array) -> jax.Array:
        return jnp.where(self._is_at_rest(state, sizes, digits=1 / 2), jnp.nan, state)

    def mimics_fixed_point(self, state: jax.Array, sizes: jax.Array) -> jax.Array:
        return self._is_at_rest(state, sizes, digits=1 / 3)

    def hidden_motion(self, state: jax.Array) -> jax.Array:
        """The section holds a variable still, though the flow moves it."""
        return jnp.abs(self._flow_rate(state)) * self.dt * RungeKutta.steps_per_timescale

    def _flow_rate(self, state: jax.Array) -> jax.Array:
        return rate_in_logs(self.rate, self.rule.logged)(state, self.parameters)

    def _is_at_rest(self, state: jax.Array, sizes: jax.Array, digits: float) -> jax.Array:
        """Whether the flow has stopped, to this share of the digits."""
        rule = self.rule
        ways = jnp.stack([generic_vector(rule.size, k).astype(rule.dtype) for k in range(2)])
        slopes = jax.vmap(lambda way: jax.jvp(self._flow_rate, (state,), (way,))[1])
        usual = jnp.abs(slopes(ways * rule.magnitude(sizes))).max(axis=0)
        least = float(jnp.finfo(rule.dtype).eps) ** digits * usual
        return (rough(jnp.abs(self._flow_rate(state)) - least) <= 0).all()


@stepper_for.register
def stepper_of_flow_map(system: FlowMap, parameters: Parameters) -> Stepper:
    def traced(function: Callable[..., Any]) -> Traced:
        return traced_equations(system, system._with_parameters(function), parameters, lambda x: x)

    both = traced(system._outcome)
    equations = both.derived(lambda state, parameters: both(state, parameters)[0])

    def fault(state: jax.Array, parameters: jax.Array) -> jax.Array:
        return both(state, parameters)[1]

    stepper: FlowMapStepper
    if isinstance(system, ReturnMap):
        stepper = ReturnMapStepper(equations, fault, traced(system._rate))
    elif both.returns[1] is None:
        stepper = FlowMapStepper(equations)
    else:
        stepper = FallibleFlowMap(equations, fault)
    stepper._dilation = traced_part(system, system._dilation, parameters, further=1)
    return stepper


def traced_part(
    system: FlowMap, function: Callable[..., Any], parameters: Parameters, further: int = 0
) -> Traced:
    """One of the map's own methods, which takes the state and so many further numbers."""
    leading = {"state": jax.ShapeDtypeStruct((len(system.state) + further,), parameters.dtype)}
    return trace(system._with_parameters(function), system.name, leading, parameters, jnp.asarray)
