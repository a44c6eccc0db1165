"""The steppers of stroboscopic and return maps, whose equations integrate a flow."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from planescan_kernels import rough

from ..integration import Fault
from ..method import FAULTS, Regime
from ..numerics import generic_vector
from ..systems import FlowMap, ReturnMap
from ..tracing import Parameters, Step, Traced, point_of, rate_in_logs
from .equations import traced_equations
from .map import MapStepper
from .runge_kutta import RungeKutta
from .stepper import Stepper, stepper_for


class FlowMapStepper(MapStepper):
    integrates = True
    regimes: ClassVar[tuple[Regime, ...]] = (Regime.TOO_COARSE,)

    def __init__(self, equations: Traced) -> None:
        self.equations = equations


class FallibleFlowMap(FlowMapStepper):
    """For a flow that jumps, or may never cross the section. `fault` gives a step's `Fault`."""

    can_fail = True
    fault_if_stuck = Fault.NO_CROSSING
    regimes: ClassVar[tuple[Regime, ...]] = (Regime.TOO_COARSE, *FAULTS[:-1])

    def __init__(self, equations: Traced, fault: Step) -> None:
        self.equations, self._fault = equations, fault

    def wrapped(self, around: Callable[[Any], Any]) -> Stepper:
        """Its failures still give NaN, but have no name."""
        return FallibleFlowMap(self.equations, lambda state, _: jnp.zeros((), state.dtype))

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

    if isinstance(system, ReturnMap):
        return ReturnMapStepper(equations, fault, traced(system._rate))
    return (
        FlowMapStepper(equations) if both.returns[1] is None else FallibleFlowMap(equations, fault)
    )
