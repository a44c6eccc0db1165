"""Trace a flow, and choose its stepper."""

from typing import Any

import jax

from ..systems import Flow
from ..tracing import Parameters, jumps, with_arguments
from .adaptive import Adaptive, AdaptiveHybrid
from .equations import traced_equations
from .hybrid import Hybrid
from .runge_kutta import RungeKutta
from .stepper import Stepper, stepper_for


@stepper_for.register
def stepper_of_flow(flow: Flow, parameters: Parameters) -> Stepper:
    def rate(state: jax.Array, /, **values: Any) -> jax.Array:
        flow._require_autonomous(state, values)
        return flow._rate(state, values)

    with_arguments(rate, flow._arguments()).__wrapped__ = flow.equations  # type: ignore[attr-defined]
    equations = traced_equations(flow, rate, parameters)
    if flow.events or jumps(equations, flow.name):
        return (AdaptiveHybrid if flow._adapts else Hybrid)(flow, equations, parameters)
    return Adaptive(flow, equations, parameters) if flow._adapts else RungeKutta(equations)
